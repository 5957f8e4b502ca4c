//! Decodes names, of files, parts and materials, from a code page that the file does not state.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::*;

/// The legacy code pages of the systems that most models were written on, in the order that they are tried.
const LEGACY_ENCODINGS: [&Encoding; 14] = [
    WINDOWS_1252,
    GBK,
    SHIFT_JIS,
    EUC_KR,
    BIG5,
    WINDOWS_1251,
    WINDOWS_1250,
    WINDOWS_1254,
    WINDOWS_1253,
    WINDOWS_1255,
    WINDOWS_1256,
    WINDOWS_874,
    MACINTOSH,
    IBM866,
];
/// At most this many bytes of names go to the encoding detector. That is enough, and bounds its time.
const MAX_EVIDENCE_BYTES: usize = 1 << 16;

/// Decodes the names in one model or archive. It tries UTF-8, then the code page that it has learnt, then the
/// common legacy ones.
#[derive(Default)]
pub(crate) struct NameDecoder {
    /// The code page in which a name turned out to match an existing file.
    confirmed: Option<&'static Encoding>,
    /// The code page that `chardetng` guessed from `evidence`.
    guessed: Option<&'static Encoding>,
    /// The names seen so far that are not valid UTF-8, one to a line.
    evidence: Vec<u8>,
}

impl NameDecoder {
    /// Updates the guess of the code page with more names. One short name says little, so all of a model's
    /// names are judged together.
    pub fn learn_from<'a>(&mut self, names: impl Iterator<Item = &'a [u8]>) {
        let before = self.evidence.len();
        for name in names.filter(|name| str::from_utf8(name).is_err()) {
            self.evidence.extend(
                name.iter().chain(b"\n").take(MAX_EVIDENCE_BYTES.saturating_sub(self.evidence.len())),
            );
        }
        if self.evidence.len() > before {
            let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
            detector.feed(&self.evidence, true);
            self.guessed = Some(detector.guess(None, Utf8Detection::Deny));
        }
    }

    /// Records that a name in `encoding` matched an existing file, so that later names try that encoding early.
    pub fn confirm(&mut self, encoding: &'static Encoding) {
        if encoding != UTF_8 {
            self.confirmed = Some(encoding);
        }
    }

    /// Returns each different text that `name` may be, with its encoding, the likeliest first.
    pub fn decodings(&self, name: &[u8]) -> Vec<(&'static Encoding, String)> {
        let max_encodings = if name.is_ascii() { 1 } else { usize::MAX };
        let mut decodings: Vec<(&'static Encoding, String)> = Vec::new();
        for encoding in self.encodings().take(max_encodings) {
            if let Some(decoded) = encoding.decode_without_bom_handling_and_without_replacement(name)
                && decodings.iter().all(|(_, earlier)| *earlier != decoded)
            {
                decodings.push((encoding, decoded.into_owned()));
            }
        }
        decodings
    }

    /// Decodes `name` in the likeliest encoding in which it is valid.
    pub fn decode(&self, name: &[u8]) -> String {
        self.encodings()
            .find_map(|encoding| encoding.decode_without_bom_handling_and_without_replacement(name))
            .unwrap_or_default()
            .into_owned()
    }

    /// Returns the encodings to try, the likeliest first.
    fn encodings(&self) -> impl Iterator<Item = &'static Encoding> {
        [UTF_8].into_iter().chain(self.confirmed).chain(self.guessed).chain(LEGACY_ENCODINGS)
    }
}
