//! The house numbers of a road range.

use crate::types::codec::{codec_enum, codec_struct};
use crate::types::error::{Error, Result};

/// Which numbers between its ends a range holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Parity {
    /// Odd and even.
    Both,
    /// Odd only.
    Odd,
    /// Even only.
    Even,
    /// None: the street is there, and this side of it has no addresses.
    Neither,
}

/// A side of a road, looking along its line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Side {
    /// The left.
    Left,
    /// The right.
    Right,
}

/// The house numbers along one side of a road segment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Span {
    /// The side of the road.
    pub side: Side,
    /// The number at the start of the line.
    pub from: u32,
    /// The number at the end of the line, which may be the lower.
    pub to: u32,
    /// Which numbers in between exist.
    pub parity: Parity,
    /// False where only an address point may validate a number. The range still routes.
    pub may_validate: bool,
}

codec_enum!(Parity { 0 => Both, 1 => Odd, 2 => Even, 3 => Neither });
codec_enum!(Side { 0 => Left, 1 => Right });
codec_struct!(Span { side, from, to, parity, may_validate });

impl Parity {
    /// NENA's letter for it: `B`, `O`, `E` or `Z`.
    pub const fn letter(self) -> char {
        match self {
            Self::Both => 'B',
            Self::Odd => 'O',
            Self::Even => 'E',
            Self::Neither => 'Z',
        }
    }
}

impl Side {
    /// What is added to a road's key to give the key of this side's range: `:L` or `:R`.
    pub const fn key_suffix(self) -> &'static str {
        match self {
            Self::Left => ":L",
            Self::Right => ":R",
        }
    }
}

impl Span {
    const MAX_NUMBER: u32 = 999_999_999;

    /// A span that may validate.
    pub fn new(side: Side, from: u32, to: u32, parity: Parity) -> Self {
        Self { side, from, to, parity, may_validate: true }
    }

    /// Whether `number` lies between the ends and has the parity.
    pub fn contains(&self, number: u32) -> bool {
        (self.low()..=self.high()).contains(&number)
            && match self.parity {
                Parity::Both => true,
                Parity::Odd => !number.is_multiple_of(2),
                Parity::Even => number.is_multiple_of(2),
                Parity::Neither => false,
            }
    }

    pub(crate) fn low(&self) -> u32 {
        self.from.min(self.to)
    }

    pub(crate) fn high(&self) -> u32 {
        self.from.max(self.to)
    }

    pub(super) fn check(&self) -> Result<()> {
        if self.high() > Self::MAX_NUMBER {
            return Err(Error::invalid(format!("{} is too large for a house number", self.high())));
        }
        Ok(())
    }
}
