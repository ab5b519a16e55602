//! A plot as PDF or PNG. The font is built in, so a figure is the same on every machine.

use std::path::Path;
use std::sync::{Arc, LazyLock};

use resvg::tiny_skia::{Pixmap, Transform};
use resvg::usvg::{self, Node, Tree, fontdb};

use crate::input::InputError;

/// The labels are laid out for this font's widths.
const FONT: &str = "DejaVu Sans";
/// Pixels for each of the SVG's. A plot in a column of 9 cm then has 500 to the inch.
const PNG_SCALE: f32 = 4.0;

static BUILT_IN: LazyLock<Arc<fontdb::Database>> = LazyLock::new(|| {
    let mut fonts = fontdb::Database::new();
    for font in [dejavu::sans::regular(), dejavu::sans::oblique()] {
        fonts.load_font_source(fontdb::Source::Binary(Arc::new(font)));
    }
    fonts.set_sans_serif_family(FONT);
    Arc::new(fonts)
});

/// For text that the built-in font lacks, such as Chinese.
static WITH_INSTALLED: LazyLock<Arc<fontdb::Database>> = LazyLock::new(|| {
    let mut fonts = fontdb::Database::clone(&BUILT_IN);
    fonts.load_system_fonts();
    fonts.set_sans_serif_family(FONT);
    Arc::new(fonts)
});

/// A format for a plot's file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum ImageFormat {
    /// For a browser or an editor
    Svg,
    /// For LaTeX, with its font embedded
    Pdf,
    /// 1,760 pixels wide
    Png,
}

impl ImageFormat {
    pub(crate) const ALL: [Self; 3] = [Self::Svg, Self::Pdf, Self::Png];

    /// The end of a file's name, without the dot.
    pub fn extension(self) -> &'static str {
        ["svg", "pdf", "png"][self as usize]
    }

    /// The one that `path` names. That is SVG if it has no extension, or ends in a number as `budget-0.5` does.
    pub fn of_path(path: &Path) -> Result<Self, InputError> {
        let end = path.extension().unwrap_or_default().to_string_lossy();
        let named = Self::ALL.into_iter().find(|format| end.eq_ignore_ascii_case(format.extension()));
        named.or(end.bytes().all(|it| it.is_ascii_digit()).then_some(Self::Svg)).ok_or_else(|| {
            let error = InputError::new(format!("a plot cannot be saved as .{end}"));
            error.help("allowed: .svg, .pdf or .png").at(path.display())
        })
    }

    /// The plot `svg` in this format. It is refused if no font has one of its characters.
    pub fn convert(self, svg: &str) -> Result<Vec<u8>, InputError> {
        match self {
            Self::Svg => Ok(svg.into()),
            Self::Pdf => {
                svg2pdf::to_pdf(&lay_out(svg)?, Default::default(), Default::default()).map_err(cannot_draw)
            }
            Self::Png => {
                let tree = lay_out(svg)?;
                let size = tree.size().to_int_size().scale_by(PNG_SCALE);
                let image = size.and_then(|size| Pixmap::new(size.width(), size.height()));
                let mut image = image.ok_or_else(|| cannot_draw("it is too large"))?;
                resvg::render(&tree, Transform::from_scale(PNG_SCALE, PNG_SCALE), &mut image.as_mut());
                image.encode_png().map_err(cannot_draw)
            }
        }
    }
}

fn cannot_draw(cause: impl std::fmt::Display) -> InputError {
    InputError::new(format!("the plot cannot be drawn: {cause}"))
}

fn lay_out(svg: &str) -> Result<Tree, InputError> {
    let with = |fonts: &Arc<fontdb::Database>| {
        let options = usvg::Options { fontdb: fonts.clone(), ..Default::default() };
        let tree = Tree::from_str(svg, &options).map_err(cannot_draw)?;
        match undrawn_text(tree.root()) {
            Some(text) => Err(cannot_draw(format_args!("no font here has all of {text:?}"))
                .help("install a font that has, or save the plot as SVG")),
            None => Ok(tree),
        }
    };
    with(&BUILT_IN).or_else(|_| with(&WITH_INSTALLED))
}

/// The first text with a character that would be drawn as an empty box.
fn undrawn_text(group: &usvg::Group) -> Option<String> {
    group.children().iter().find_map(|node| match node {
        Node::Group(inner) => undrawn_text(inner),
        Node::Text(text) => {
            let mut glyphs = text.layouted().iter().flat_map(|span| &span.positioned_glyphs);
            glyphs.any(|glyph| glyph.id.0 == 0).then(|| text.chunks().iter().map(|it| it.text()).collect())
        }
        _ => None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::report::plot::Canvas;
    use crate::report::text::Label;

    fn picture(text: &str) -> String {
        let mut canvas = Canvas::default();
        canvas.text((10.0, 20.0), "start", 0, &Label::math(text));
        canvas.finish("", 30.0)
    }

    #[test]
    fn text_is_drawn_with_the_built_in_font_alone() {
        let svg = picture("√(*T*/*n*) ≥ −1 † größe λ");
        let png = Pixmap::decode_png(&ImageFormat::Png.convert(&svg).unwrap()).unwrap();
        let dark = png.pixels().iter().filter(|pixel| pixel.red() < 128).count();
        assert!((png.width(), png.height()) == (1760, 120) && dark > 2000, "{dark}");
        let pdf = String::from_utf8_lossy(&ImageFormat::Pdf.convert(&svg).unwrap()).into_owned();
        assert!(
            pdf.starts_with("%PDF-") && pdf.contains("+DejaVuSans-Oblique") && pdf.contains("/FontFile2")
        );
        assert_eq!(lay_out(&svg).unwrap().fontdb().len(), 2);
    }

    #[test]
    fn a_character_of_no_font_and_an_unknown_format_are_refused() {
        let error = ImageFormat::Pdf.convert(&picture("a\u{50001}")).unwrap_err();
        assert!(error.to_string().contains("no font here has"), "{error}");
        let format = |name: &str| ImageFormat::of_path(name.as_ref()).ok();
        let wanted = [Some(ImageFormat::Pdf), Some(ImageFormat::Svg), Some(ImageFormat::Svg), None];
        assert_eq!(["a.PDF", "a", "budget-0.5", "a.jpg"].map(format), wanted);
    }
}
