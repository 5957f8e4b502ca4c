//! Names in a code page that the file does not state.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::*;

/// The code pages of the systems that most models were written on.
const LEGACY: [&Encoding; 14] = [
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
/// Enough for the detector, and a bound on its time.
const MOST_EVIDENCE: usize = 1 << 16;

#[derive(Default)]
pub(in crate::formats) struct Names {
    /// The code page in which a name turned out to be a file on disk.
    confirmed: Option<&'static Encoding>,
    guessed: Option<&'static Encoding>,
    evidence: Vec<u8>,
}

impl Names {
    /// One short name says little about its code page, so all of a model's names are judged together.
    pub fn learn_from<'a>(&mut self, names: impl Iterator<Item = &'a [u8]>) {
        let before = self.evidence.len();
        for name in names.filter(|name| str::from_utf8(name).is_err()) {
            self.evidence
                .extend(name.iter().chain(b"\n").take(MOST_EVIDENCE.saturating_sub(self.evidence.len())));
        }
        if self.evidence.len() > before {
            let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
            detector.feed(&self.evidence, true);
            self.guessed = Some(detector.guess(None, Utf8Detection::Deny));
        }
    }

    pub fn confirm(&mut self, encoding: &'static Encoding) {
        if encoding != UTF_8 {
            self.confirmed = Some(encoding);
        }
    }

    /// What the bytes may mean, likeliest first.
    pub fn readings(&self, name: &[u8]) -> Vec<(&'static Encoding, String)> {
        let tried = if name.is_ascii() { 1 } else { usize::MAX };
        let mut readings: Vec<(&'static Encoding, String)> = Vec::new();
        for encoding in self.encodings().take(tried) {
            let reading = encoding.decode_without_bom_handling_and_without_replacement(name);
            if let Some(reading) =
                reading.filter(|reading| readings.iter().all(|(_, earlier)| earlier != reading))
            {
                readings.push((encoding, reading.into_owned()));
            }
        }
        readings
    }

    pub fn decode(&self, name: &[u8]) -> String {
        self.encodings()
            .find_map(|encoding| encoding.decode_without_bom_handling_and_without_replacement(name))
            .unwrap_or_default()
            .into_owned()
    }

    fn encodings(&self) -> impl Iterator<Item = &'static Encoding> {
        [UTF_8].into_iter().chain(self.confirmed).chain(self.guessed).chain(LEGACY)
    }
}
