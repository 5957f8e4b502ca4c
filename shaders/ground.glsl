// Push constants of everything on the ground. Its own axes turn with the model.
layout(push_constant) uniform GroundConstants {
    vec4 color;
    vec2 turn; // cosine and sine
    vec2 grid_origin;
    float height;
    float half_size; // of the square that is drawn
    float contact_half_size;
    float grid_cell;
    float resolution; // of the contact image, or the grid's line width
} draw;
