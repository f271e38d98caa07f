//! Draws figures by the number of paths as SVG: one panel for each, side by side, each from zero.

use crate::report::count;

const WIDTH: f64 = 300.0;
const HEIGHT: f64 = 240.0;
const MARGIN: f64 = 45.0;
const BASE: f64 = HEIGHT - 50.0;
const TOP: f64 = 60.0;

/// `sizes` are evenly spaced, so for powers of ten the axis is logarithmic. Titles are not escaped.
pub fn svg(sizes: &[usize], panels: &[(&'static str, Vec<f64>)]) -> String {
    let width = WIDTH * panels.len() as f64;
    let panels: String =
        (0..).zip(panels).map(|(place, (title, figures))| panel(place, title, sizes, figures)).collect();
    format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{HEIGHT}" viewBox="0 0 {width} {HEIGHT}" role="img" font-family="sans-serif" font-size="12" text-anchor="middle" fill="#222">
<title>Time and memory by the number of paths</title>
<rect width="100%" height="100%" fill="#fff"/>
{panels}</svg>
"##
    )
}

fn panel(place: u32, title: &str, sizes: &[usize], figures: &[f64]) -> String {
    let most = figures.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    let step = (WIDTH - 2.0 * MARGIN) / (sizes.len().max(2) - 1) as f64;
    let (mut line, mut marks) = (String::new(), String::new());
    for (index, (size, figure)) in sizes.iter().zip(figures).enumerate() {
        let (x, y) = (MARGIN + step * index as f64, BASE - (BASE - TOP) * figure / most);
        let (size, figure, above, below) =
            (count(*size), count(figure.round() as usize), y - 10.0, BASE + 18.0);
        line += &format!("{x:.0},{y:.0} ");
        marks += &format!(
            r##"<circle cx="{x:.0}" cy="{y:.0}" r="4" fill="#1f6feb"/><text x="{x:.0}" y="{above:.0}">{figure}</text><text x="{x:.0}" y="{below}" font-size="11">{size}</text>
"##
        );
    }
    let (left, middle, right, bottom) = (WIDTH * f64::from(place), WIDTH / 2.0, WIDTH - 20.0, HEIGHT - 12.0);
    format!(
        r##"<g transform="translate({left})">
<text x="{middle}" y="24" font-size="14" font-weight="bold">{title}</text>
<path d="M20 {BASE}H{right}" stroke="#888"/>
<polyline points="{line}" fill="none" stroke="#1f6feb" stroke-width="2"/>
{marks}<text x="{middle}" y="{bottom}" fill="#666">paths</text>
</g>
"##
    )
}
