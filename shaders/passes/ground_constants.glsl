// The push constants of the ground, the grid and the contact shadow. The ground's axes turn with the model.

layout(push_constant) uniform GroundConstants {
    vec4 color; // the grid's colour; for shadows, r is the key light's fraction of the light and a the opacity
    vec2 rotation; // the cosine and sine of the model's rotation about the up axis
    vec2 grid_origin;
    float height; // of the ground, in unit space
    float half_size; // of the square that is drawn
    float contact_shadow_half_size; // of the square that the contact shadow image covers
    float grid_cell; // the side of a grid cell, in unit space
    float resolution; // in pixels: the side of the contact shadow image, or the grid's line width
} draw;
