//! Clips in the real window.

use crate::images::animation::slider;
use crate::support::desktop::{Window, wait_until};
use crate::support::*;
use crate::window::{red_outline, shows};

#[test]
fn a_clip_plays_pauses_steps_scrubs_and_is_measured_where_it_stands() {
    let folder = Folder::new();
    slider().save(&folder);
    let flags =
        "m.gltf --background-color black --resolution 700,400 --orthographic --azimuth 0 --elevation 0";
    let window = Window::open(&folder, flags);
    window.wait_to_see("the model shows", shows(RED));
    let first = red_outline(&window.look());
    window.wait_to_see("it slides", |image| red_outline(image)[0].abs_diff(first[0]) > 100);

    // Coming to rest shows that a paused clip uses no CPU.
    window.xdotool("key p");
    let paused = red_outline(&window.at_rest());
    assert!((paused[2] - paused[0]).abs_diff(first[2] - first[0]) <= 3, "it does not spin");
    // Twelve units fill 88% of the width, and the scrubber's ends are the clip's.
    let left = |x: f64| (350.0 + (x - 6.0) * 700.0 * 0.88 / 12.0) as u32;
    let [scrubber_x, y] = middle(window.widget("Time"));
    for (end, x) in [(690, 10.0), (5, 0.0)] {
        window.xdotool(&format!("mousemove --window ID {scrubber_x} {y} sleep 0.2 mousedown 1 sleep 0.3 mousemove --window ID {end} {y} sleep 0.3 mouseup 1"));
        assert!(red_outline(&window.at_rest())[0].abs_diff(left(x)) <= 2);
    }
    window.xdotool("key --repeat 31 period key comma");
    let [from, top, to, _] = red_outline(&window.at_rest());
    assert!(from.abs_diff(left(5.0)) <= 2);

    window.xdotool("key m");
    window.click([to - 2, top + 2]);
    wait_until("the corner is measured in the pose", || window.log().contains("A: 6, 1, 0"));
    window.xdotool("key m key n");
    let [left, _, right, bottom] = red_outline(&window.at_rest());
    assert!((left + right).abs_diff(700) <= 2 && bottom > 300, "the next clip is framed anew");
    window.quit();
}
