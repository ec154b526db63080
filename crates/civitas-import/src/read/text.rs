//! The one place where bytes become text.

use std::io::{self, BufRead, Cursor, Read};
use std::path::Path;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Decoder, DecoderResult, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::{Encoding, Options};
use crate::error::{At, Place, Result};

const CHUNK: u64 = 256 << 10;

/// Reads a small file, such as a profile, whatever it was saved as.
pub(crate) fn read_to_string(path: &Path) -> Result<String> {
    let (place, mut text) = (Place::file(path.display()), String::new());
    let file = io::BufReader::new(std::fs::File::open(path).at(&place)?);
    Decoded::new(file, &Options::default())
        .and_then(|mut decoded| decoded.read_to_string(&mut text))
        .at(&place)?;
    Ok(text)
}

/// Decides what encoding some bytes that are not all ASCII are in. Unless it is UTF-8 that is the
/// `fallback`, or else a guess, which is made only if the result looks like words.
pub(super) fn detect(bytes: &[u8], fallback: Option<Encoding>) -> Result<Encoding, String> {
    let invalid = str::from_utf8(bytes)
        .err()
        .filter(|error| error.error_len().is_some() || bytes.len() < CHUNK as usize);
    let Some(invalid) = invalid else { return Ok(Encoding::UTF_8) };
    if let Some(fallback) = fallback {
        return Ok(fallback);
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(bytes, false);
    let guess = detector.guess(None, Utf8Detection::Deny);
    let decode = |encoding| Encoding::Web(encoding).decode(bytes).0;
    // A few accents fit any Latin code page, and this is by far the commonest.
    let is_latin = decode(guess).chars().all(|c| c < '\u{250}' || !c.is_alphabetic());
    let has_utf8 = !bytes[..invalid.valid_up_to()].is_ascii() && guess.is_single_byte();
    let mut candidates = [WINDOWS_1252, guess].into_iter().skip(usize::from(!is_latin));
    let found = candidates.find(|encoding| !has_utf8 && looks_like_words(&decode(encoding)));
    found.map(Encoding::Web).ok_or_else(|| {
        let around = &bytes
            [invalid.valid_up_to().saturating_sub(20)..bytes.len().min(invalid.valid_up_to() + 20)];
        let shown = String::from_utf8_lossy(around);
        format!(
            "its encoding is not UTF-8 and cannot be told near {shown:?}; save it as \
            UTF-8, or name it with --encoding"
        )
    })
}

fn looks_like_words(text: &str) -> bool {
    let chars: Vec<char> =
        [' '].into_iter().chain(text.trim_end_matches('\u{fffd}').chars()).chain([' ']).collect();
    chars.array_windows().filter(|[_, c, _]| !c.is_ascii()).all(|&[before, c, after]| match c {
        // What other code pages' accents turn into.
        'Ž' | 'ž' | 'Š' | 'š' | 'ƒ' | 'ˆ' | 'Þ' | 'þ' | 'Ð' | 'ð'
            if before.is_ascii() && after.is_ascii() =>
        {
            false
        }
        _ if c.is_alphabetic() => !(c.is_uppercase() && before.is_lowercase()),
        '’' | '\u{a0}' | '½' | '¼' | '¾' | '°' => true,
        '–' | '—' | '“' | '”' | '‘' | '€' | '«' | '»' | '§' => {
            !(before.is_alphabetic() && after.is_alphabetic())
        }
        _ => c >= '\u{3000}' && c != '\u{fffd}',
    })
}

pub(super) fn guess_note(encoding: Encoding) -> String {
    format!(
        "it is not UTF-8 and was read as {}; if names look wrong, use --encoding",
        encoding.name()
    )
}

/// UTF-8 from a stream in any encoding. ASCII passes through until there is something to go by.
pub(super) struct Decoded<R> {
    input: R,
    encoding: Option<Encoding>,
    fallback: Option<Encoding>,
    /// For an encoding whose characters can straddle two chunks.
    decoder: Option<Decoder>,
    is_guess: bool,
    is_finished: bool,
    ready: Cursor<Vec<u8>>,
    /// The lines in earlier chunks.
    lines: usize,
}

impl<R: BufRead> Decoded<R> {
    pub(super) fn new(mut input: R, options: &Options) -> io::Result<Self> {
        let start = input.fill_buf()?;
        let unmarked_utf16 = match start {
            [0xff, 0xfe, 0, 0, ..] | [0, 0, ..] => {
                return Err(io::Error::other("it is UTF-32 or binary; save it as UTF-8"));
            }
            [1..=255, 0, _, 0, ..] => Some(UTF_16LE),
            [0, 1..=255, 0, ..] => Some(UTF_16BE),
            _ => None,
        };
        let marked = encoding_rs::Encoding::for_bom(start).map(|(marked, _)| Encoding::Web(marked));
        Ok(Self {
            input,
            encoding: marked.or(options.encoding).or(unmarked_utf16.map(Encoding::Web)),
            fallback: options.fallback_encoding,
            decoder: None,
            is_guess: false,
            is_finished: false,
            ready: Cursor::default(),
            lines: 0,
        })
    }

    pub(super) fn guess(&self) -> Option<String> {
        self.encoding.filter(|_| self.is_guess).map(guess_note)
    }

    fn refill(&mut self) -> io::Result<()> {
        let count_lines = |text: &[u8]| text.iter().filter(|byte| **byte == b'\n').count();
        self.lines += count_lines(self.ready.get_ref());
        let mut bytes = Vec::with_capacity(CHUNK as usize);
        self.input.by_ref().take(CHUNK).read_to_end(&mut bytes)?;
        if self.encoding.is_none() && !bytes.is_ascii() {
            // The first accent may be at the very end of the chunk.
            self.input.by_ref().take(CHUNK).read_to_end(&mut bytes)?;
            let encoding = detect(&bytes, self.fallback).map_err(io::Error::other)?;
            (self.encoding, self.is_guess) = (Some(encoding), encoding != Encoding::UTF_8);
        }
        self.is_finished = bytes.is_empty();
        if let Some(Encoding::Web(encoding)) = self.encoding {
            let decoder =
                self.decoder.get_or_insert_with(|| encoding.new_decoder_with_bom_removal());
            let mut text =
                vec![
                    0;
                    decoder.max_utf8_buffer_length_without_replacement(bytes.len()).unwrap_or(0)
                ];
            let (result, _, written) =
                decoder.decode_to_utf8_without_replacement(&bytes, &mut text, self.is_finished);
            text.truncate(written);
            if result != DecoderResult::InputEmpty {
                let (line, name) = (self.lines + count_lines(&text) + 1, decoder.encoding().name());
                return Err(io::Error::other(format!(
                    "line {line} is not valid {name}; mend it, or name the encoding with --encoding"
                )));
            }
            bytes = text;
        } else if let Some(single_byte) = self.encoding {
            bytes = single_byte.decode(&bytes).0.into_owned().into_bytes();
        }
        self.ready = Cursor::new(bytes);
        Ok(())
    }
}

impl<R: BufRead> Read for Decoded<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.ready.fill_buf()?.is_empty() && !self.is_finished {
            self.refill()?;
        }
        self.ready.read(buffer)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decode(bytes: &[u8]) -> io::Result<String> {
        let mut text = String::new();
        Decoded::new(bytes, &Options::default())?.read_to_string(&mut text).map(|_| text)
    }

    #[test]
    fn a_code_page_is_noticed_however_late_its_first_accent_comes() {
        let ascii = "Maple\n".repeat(100_000);
        assert_eq!(decode(&[ascii.as_bytes(), b"Pe\xf1a"].concat()).unwrap(), ascii + "Peña");
    }

    #[test]
    fn code_pages_that_would_be_misread_are_refused() {
        // Côté in code page 850 and in Mac Roman, then UTF-8 followed by Windows-1252.
        for bytes in [&b"C\x93t\x82 Lane\n"[..], b"C\x99t\x8e Lane\n", b"Pe\xc3\xb1a\nPe\xf1a\n"] {
            assert!(decode(bytes).unwrap_err().to_string().contains("--encoding"), "{bytes:?}");
        }
    }
}
