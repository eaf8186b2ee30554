//! Any text file as UTF-8 with plain line feeds.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::bytes::{megabytes, read_up_to};
use crate::limits;

/// The bytes from which the encoding is told.
pub const HEAD_BYTES: u64 = 256;
/// The text that is read from a file at a time.
pub const BUFFER_BYTES: usize = 1 << 16;
const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();
/// Old programs end a file with this.
const CONTROL_Z: u8 = 0x1a;

/// Reads UTF-8, UTF-16 with or without a byte-order mark, and otherwise Windows-1252. The last is
/// decided line by line, so that a file need not be read twice.
pub struct Lines<'a> {
    source: BufReader<Box<dyn Read + Send + 'a>>,
    /// Whole lines that have been converted, and how far they have been handed out.
    ready: Cursor<Vec<u8>>,
}

/// Which UTF-16 a file is in, if any, by its first bytes.
pub fn utf16(head: &[u8]) -> Option<&'static Encoding> {
    if head.starts_with(&[0xff, 0xfe]) {
        return Some(UTF_16LE);
    }
    if head.starts_with(&[0xfe, 0xff]) {
        return Some(UTF_16BE);
    }

    // Without a mark, UTF-16 shows by the high bytes of its Latin letters, which are zero.
    let zeros = |parity: usize| head.iter().skip(parity).step_by(2).filter(|byte| **byte == 0).count();
    let half_the_characters = head.len() / 4;
    match (zeros(0), zeros(1)) {
        (0, odd) if odd > half_the_characters => Some(UTF_16LE),
        (even, 0) if even > half_the_characters => Some(UTF_16BE),
        _ => None,
    }
}

/// A whole file as text.
pub fn decode(bytes: &[u8]) -> io::Result<String> {
    io::read_to_string(Lines::new(bytes)?)
}

impl<'a> Lines<'a> {
    /// Reads a file from its beginning, which shows whether it is in UTF-16.
    pub fn new(mut reader: impl Read + Send + 'a) -> io::Result<Lines<'a>> {
        let head = read_up_to(&mut reader, HEAD_BYTES)?;
        let utf16 = utf16(&head);
        Ok(Lines::known(Cursor::new(head).chain(reader), utf16))
    }

    /// Reads text of which it is known whether it is in UTF-16.
    pub fn known(reader: impl Read + Send + 'a, utf16: Option<&'static Encoding>) -> Lines<'a> {
        let source: Box<dyn Read + Send> = match utf16 {
            Some(_) => Box::new(DecodeReaderBytesBuilder::new().encoding(utf16).build(reader)),
            None => Box::new(reader),
        };
        Lines { source: BufReader::with_capacity(BUFFER_BYTES, source), ready: Cursor::default() }
    }

    /// Empties the lines that have been handed out, so that their memory serves again.
    fn recycle(&mut self) -> Vec<u8> {
        let mut bytes = std::mem::take(&mut self.ready).into_inner();
        bytes.clear();
        bytes
    }

    /// Takes at once all whole lines ahead that are plain ASCII, and says whether there were any.
    fn next_plain_lines(&mut self) -> io::Result<bool> {
        let mut lines = self.recycle();
        let buffer = self.source.fill_buf()?;
        let mut taken = 0;
        for end in memchr::memchr_iter(b'\n', buffer) {
            let line = &buffer[taken..end];
            let line = line.strip_suffix(b"\r").unwrap_or(line);
            if !is_plain(line) {
                break;
            }
            lines.extend_from_slice(line);
            lines.push(b'\n');
            taken = end + 1;
        }
        self.source.consume(taken);
        self.ready = Cursor::new(lines);
        Ok(taken > 0)
    }

    /// Takes one line of any kind.
    fn next_line(&mut self) -> io::Result<()> {
        let mut line = self.recycle();
        let ending = self.read_to_line_end(&mut line)?;
        match ending {
            Some(0) => return Err(invalid("it is not a text file".to_owned())),
            Some(b'\r') if self.source.fill_buf()?.first() == Some(&b'\n') => self.source.consume(1),
            Some(_) => {}
            None => {
                line.pop_if(|last| *last == CONTROL_Z);
            }
        }

        while line.starts_with(BYTE_ORDER_MARK) {
            line.drain(..BYTE_ORDER_MARK.len());
        }
        if std::str::from_utf8(&line).is_err() {
            let (text, _) = WINDOWS_1252.decode_without_bom_handling(&line);
            line = text.into_owned().into_bytes();
        }
        if ending.is_some() || !line.is_empty() {
            line.push(b'\n');
        }
        self.ready = Cursor::new(line);
        Ok(())
    }

    /// Adds the bytes before the next line feed, carriage return or zero to `line`, and returns that byte.
    /// At the end of the file there is none.
    fn read_to_line_end(&mut self, line: &mut Vec<u8>) -> io::Result<Option<u8>> {
        loop {
            let buffer = self.source.fill_buf()?;
            let end = buffer.iter().position(|byte| matches!(byte, b'\n' | b'\r' | 0));
            let length = end.unwrap_or(buffer.len());
            let ending = end.map(|end| buffer[end]);
            line.extend_from_slice(&buffer[..length]);
            self.source.consume(length + usize::from(ending.is_some()));

            if line.len() > limits::ROW_BYTES {
                let limit = megabytes(limits::ROW_BYTES as u64);
                return Err(invalid(format!("a line is longer than the limit of {limit} MB")));
            }
            if ending.is_some() || length == 0 {
                return Ok(ending);
            }
        }
    }
}

impl Read for Lines<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let is_used_up = self.ready.position() as usize >= self.ready.get_ref().len();
        if is_used_up && !self.next_plain_lines()? {
            self.next_line()?;
        }
        self.ready.read(buffer)
    }
}

/// Whether a line is ASCII without a zero or a carriage return.
#[inline]
fn is_plain(line: &[u8]) -> bool {
    // With no early exit, the compiler can test many bytes at a time.
    line.iter().fold(true, |is_plain, byte| is_plain & (1..128).contains(byte) & (*byte != b'\r'))
}

fn invalid(cause: String) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, cause)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_and_line_end_gives_the_same_text() {
        let units = || "Zürich\r\nq\r\n".encode_utf16();
        let files: [Vec<u8>; 4] = [
            "\u{feff}Zürich\nq".into(),
            b"Z\xfcrich\rq\r\x1a".into(),
            units().flat_map(u16::to_le_bytes).collect(),
            units().flat_map(u16::to_be_bytes).collect(),
        ];
        for bytes in files {
            assert_eq!(decode(&bytes).unwrap(), "Zürich\nq\n", "{bytes:?}");
        }
    }
}
