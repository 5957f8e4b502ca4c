//! Line icons, drawn so that they are sharp at any scale and need no font.

use egui::{Color32, Painter, Pos2, Shape, vec2};

/// A vector icon on a grid of 16 by 16 points.
#[derive(Clone, Copy)]
pub(super) struct Icon {
    /// Polylines, each as x, y, x, y and so on. One that ends where it starts is closed.
    lines: &'static [&'static [f32]],
    /// Circles, each as x, y and a radius.
    circles: &'static [[f32; 3]],
}

/// An icon made of polylines alone.
const fn lines(lines: &'static [&'static [f32]]) -> Icon {
    Icon { lines, circles: &[] }
}

/// The outline that the open and the crossed-out eye share.
const EYE_OUTLINE: &[f32] = &[
    1., 8., 3., 5.5, 5.5, 4., 8., 3.5, 10.5, 4., 13., 5.5, 15., 8., 13., 10.5, 10.5, 12., 8., 12.5, 5.5, 12.,
    3., 10.5, 1., 8.,
];

pub(super) const OPEN: Icon = lines(&[
    &[1.5, 13.5, 1.5, 2.5, 6., 2.5, 7.5, 4.5, 14.5, 4.5, 14.5, 13.5, 1.5, 13.5],
    &[1.5, 7., 14.5, 7.],
]);
pub(super) const CAMERA: Icon = Icon {
    lines: &[&[1., 13.5, 1., 4.5, 4.5, 4.5, 5.8, 2.5, 10.2, 2.5, 11.5, 4.5, 15., 4.5, 15., 13.5, 1., 13.5]],
    circles: &[[8., 8.7, 2.3]],
};
pub(super) const RULER: Icon = lines(&[
    &[1., 11., 11., 1., 15., 5., 5., 15., 1., 11.],
    &[3.5, 8.5, 5.3, 10.3],
    &[6., 6., 7.8, 7.8],
    &[8.5, 3.5, 10.3, 5.3],
]);
pub(super) const SCISSORS: Icon = Icon {
    lines: &[&[5.5, 5.5, 15., 13.], &[5.5, 10.5, 15., 3.]],
    circles: &[[3.5, 4., 2.], [3.5, 12., 2.]],
};
pub(super) const OVERLAP: Icon =
    Icon { lines: &[&[1.5, 1.5, 10.5, 1.5, 10.5, 10.5, 1.5, 10.5, 1.5, 1.5]], circles: &[[10.2, 10.2, 4.2]] };
pub(super) const WALKER: Icon = Icon {
    lines: &[
        &[3.5, 9., 5., 6.3, 8.3, 5.3, 10.3, 7.8, 12.8, 8.8],
        &[8.3, 5.3, 7.3, 9.8, 10., 12., 10.5, 15.3],
        &[7.3, 9.8, 6.3, 12.5, 4., 15.3],
    ],
    circles: &[[9., 2.2, 1.]],
};
pub(super) const PLAY: Icon = lines(&[&[4., 2.5, 13.5, 8., 4., 13.5, 4., 2.5]]);
pub(super) const PAUSE: Icon = lines(&[
    &[3.5, 3., 6., 3., 6., 13., 3.5, 13., 3.5, 3.],
    &[10., 3., 12.5, 3., 12.5, 13., 10., 13., 10., 3.],
]);
pub(super) const HELP: Icon = Icon {
    lines: &[
        &[5.8, 6.3, 6.5, 4.9, 8., 4.4, 9.5, 4.9, 10.1, 6.3, 9.5, 7.5, 8.3, 8.2, 8., 9.5],
        &[8., 10.9, 8., 12.3],
    ],
    circles: &[[8., 8., 6.6]],
};
pub(super) const PANEL: Icon =
    lines(&[&[1.5, 2.5, 14.5, 2.5, 14.5, 13.5, 1.5, 13.5, 1.5, 2.5], &[9.5, 2.5, 9.5, 13.5]]);
pub(super) const WARNING: Icon =
    lines(&[&[8., 2., 15., 14., 1., 14., 8., 2.], &[8., 6.3, 8., 10.], &[8., 11., 8., 12.4]]);
pub(super) const CLOSE: Icon = lines(&[&[4., 4., 12., 12.], &[12., 4., 4., 12.]]);
pub(super) const DOWN: Icon = lines(&[&[4.5, 6.5, 8., 10., 11.5, 6.5]]);
pub(super) const RIGHT: Icon = lines(&[&[6.5, 4.5, 10., 8., 6.5, 11.5]]);
pub(super) const EYE: Icon = Icon { lines: &[EYE_OUTLINE], circles: &[[8., 8., 1.6]] };
pub(super) const CROSSED_EYE: Icon = lines(&[EYE_OUTLINE, &[2.5, 14., 13.5, 2.]]);

impl Icon {
    pub fn paint(self, painter: &Painter, center: Pos2, color: Color32) {
        let place = |x: f32, y: f32| center + vec2(x - 8.0, y - 8.0);
        let stroke = (1.3, color);
        for line in self.lines {
            let points: Vec<_> = line.as_chunks().0.iter().map(|&[x, y]| place(x, y)).collect();
            painter.add(match &points[..] {
                [first, .., last] if first == last => Shape::closed_line(points[1..].into(), stroke),
                _ => Shape::line(points, stroke),
            });
        }
        for &[x, y, radius] in self.circles {
            painter.circle_stroke(place(x, y), radius, stroke);
        }
    }
}
