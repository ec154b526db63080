//! Puts the TOML parser's errors in an operator's words.

const REWORDED: [(&str, &str); 9] = [
    ("map, expected a sequence", "table, expected a list; write [[name]], or name = [{ ... }]"),
    ("map, expected a string", "table, expected text; a key that has dots needs quotes"),
    ("invalid socket address syntax", "write IP:PORT, such as 127.0.0.1:8080"),
    ("a nonzero usize", "a whole number above 0"),
    ("a nonzero u32", "a whole number above 0"),
    ("a nonzero u64", "a whole number above 0"),
    ("expected u8", "expected a whole number from 0 to 255"),
    ("expected u32", "expected a whole number"),
    ("expected u64", "expected a whole number"),
];

pub(super) fn explain(error: &toml::de::Error) -> String {
    let text = error.to_string().trim_end().to_owned();
    REWORDED.iter().fold(text, |text, (said, meant)| text.replace(said, meant))
}
