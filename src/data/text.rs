//! Any text file as UTF-8 with plain line feeds.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::limits;

/// Reads UTF-8, UTF-16 with or without a byte-order mark, and otherwise Windows-1252. The last is
/// decided line by line, so that a file need not be read twice.
pub struct Lines<'a> {
    source: BufReader<Box<dyn Read + Send + 'a>>,
    line: Cursor<Vec<u8>>,
}

fn invalid(cause: String) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, cause)
}

/// The bytes from which the encoding is told.
pub const HEAD_BYTES: u64 = 256;

/// Which UTF-16 a file is in, if any, by its first bytes.
pub fn utf16(head: &[u8]) -> Option<&'static Encoding> {
    let zeros = |parity: usize| head.iter().skip(parity).step_by(2).filter(|byte| **byte == 0).count();
    match (head, zeros(0), zeros(1)) {
        ([0xff, 0xfe, ..], ..) => Some(UTF_16LE),
        ([0xfe, 0xff, ..], ..) => Some(UTF_16BE),
        (_, 0, odd) if odd > head.len() / 4 => Some(UTF_16LE),
        (_, even, 0) if even > head.len() / 4 => Some(UTF_16BE),
        _ => None,
    }
}

impl<'a> Lines<'a> {
    pub fn new(mut reader: impl Read + Send + 'a) -> io::Result<Lines<'a>> {
        let mut head = vec![];
        reader.by_ref().take(HEAD_BYTES).read_to_end(&mut head)?;
        let utf16 = utf16(&head);
        Ok(Lines::known(Cursor::new(head).chain(reader), utf16))
    }

    /// For text of which it is known whether it is in UTF-16.
    pub fn known(reader: impl Read + Send + 'a, utf16: Option<&'static Encoding>) -> Lines<'a> {
        let source: Box<dyn Read + Send> = match utf16 {
            Some(_) => Box::new(DecodeReaderBytesBuilder::new().encoding(utf16).build(reader)),
            None => Box::new(reader),
        };
        Lines { source: BufReader::with_capacity(1 << 16, source), line: Cursor::default() }
    }

    /// Takes at once all whole lines ahead that are plain ASCII, and says whether there were any.
    fn next_plain_lines(&mut self) -> io::Result<bool> {
        let buffer = self.source.fill_buf()?;
        let mut lines = std::mem::take(&mut self.line).into_inner();
        lines.clear();
        let mut taken = 0;
        for end in memchr::memchr_iter(b'\n', buffer) {
            let line = &buffer[taken..end];
            let line = line.strip_suffix(b"\r").unwrap_or(line);
            if !line.iter().fold(true, |is_plain, byte| is_plain & (1..128).contains(byte) & (*byte != b'\r'))
            {
                break;
            }
            lines.extend_from_slice(line);
            lines.push(b'\n');
            taken = end + 1;
        }
        self.source.consume(taken);
        self.line = Cursor::new(lines);
        Ok(taken > 0)
    }

    fn next_line(&mut self) -> io::Result<()> {
        let mut line = std::mem::take(&mut self.line).into_inner();
        line.clear();
        let ending = loop {
            let buffer = self.source.fill_buf()?;
            let end = buffer.iter().position(|byte| matches!(byte, b'\n' | b'\r' | 0));
            let (length, ending) = (end.unwrap_or(buffer.len()), end.map(|end| buffer[end]));
            line.extend_from_slice(&buffer[..length]);
            self.source.consume(length + usize::from(end.is_some()));
            if line.len() > limits::ROW_BYTES {
                return Err(invalid(format!(
                    "a line is longer than the limit of {} MB",
                    limits::ROW_BYTES >> 20
                )));
            }
            if end.is_some() || length == 0 {
                break ending;
            }
        };
        match ending {
            Some(0) => return Err(invalid("it is not a text file".to_owned())),
            Some(b'\r') if self.source.fill_buf()?.first() == Some(&b'\n') => self.source.consume(1),
            // Old programs end a file with Ctrl-Z.
            None => drop(line.pop_if(|last| *last == 0x1a)),
            _ => {}
        }
        while line.starts_with("\u{feff}".as_bytes()) {
            line.drain(..3);
        }
        if std::str::from_utf8(&line).is_err() {
            line = WINDOWS_1252.decode_without_bom_handling(&line).0.into_owned().into_bytes();
        }
        line.extend((ending.is_some() || !line.is_empty()).then_some(b'\n'));
        self.line = Cursor::new(line);
        Ok(())
    }
}

impl Read for Lines<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.line.position() as usize >= self.line.get_ref().len() && !self.next_plain_lines()? {
            self.next_line()?;
        }
        self.line.read(buffer)
    }
}

pub fn decode(bytes: &[u8]) -> io::Result<String> {
    io::read_to_string(Lines::new(bytes)?)
}
