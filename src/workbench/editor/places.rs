//! Places as the protocol has them: files as URIs, and positions as lines and UTF-16 units.

use std::path::{Path, PathBuf};

use lsp_types::{Position, Range, Uri};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use crate::diagnostic::{Span, tidy};

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// A document that is no file, such as a new one, counts as one in the working directory.
pub fn path(uri: &Uri) -> PathBuf {
    let Some(rest) = uri.as_str().strip_prefix("file://") else {
        return uri.as_str().replace('/', "_").into();
    };
    let decoded = percent_decode_str(rest.trim_start_matches("localhost")).decode_utf8_lossy();
    let has_a_drive = cfg!(windows) && decoded.get(2..3) == Some(":");
    tidy(Path::new(if has_a_drive { &decoded[1..] } else { &decoded }))
}

/// The address of a file.
pub fn uri(path: &Path) -> Option<Uri> {
    let path = std::path::absolute(path).ok()?.to_str()?.replace(std::path::MAIN_SEPARATOR, "/");
    format!("file:///{}", utf8_percent_encode(path.trim_start_matches('/'), ESCAPED)).parse().ok()
}

/// The line of a byte, and its column in units of UTF-16.
pub fn position(text: &str, offset: usize) -> Position {
    let before = &text[..text.floor_char_boundary(offset)];
    let line_start = before.rfind('\n').map_or(0, |newline| newline + 1);
    Position::new(before.matches('\n').count() as u32, before[line_start..].encode_utf16().count() as u32)
}

/// The positions of a span's two ends.
pub fn range(text: &str, span: Span) -> Range {
    Range::new(position(text, span.start as usize), position(text, span.end as usize))
}

/// In bytes. A position beyond its line is that line's end.
pub fn offset(text: &str, position: Position) -> usize {
    let line_start: usize = text.split_inclusive('\n').take(position.line as usize).map(str::len).sum();
    let line = text[line_start..].lines().next().unwrap_or("");
    let mut units = 0;
    for (offset, character) in line.char_indices() {
        if units >= position.character as usize {
            return line_start + offset;
        }
        units += character.len_utf16();
    }
    line_start + line.len()
}
