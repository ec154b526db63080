//! The encoding of variable-length values, specified in `docs/format.md`.
//!
//! rkyv holds the fixed-size columns. Its variable-length layouts depend on Cargo features that an
//! embedder may choose, so they cannot be part of a permanent format.

use std::sync::Arc;

pub(crate) trait Codec: Sized {
    fn encode(&self, out: &mut Vec<u8>);

    /// Consumes one value from the front of `input`. `None` if it is malformed.
    fn decode(input: &mut &[u8]) -> Option<Self>;

    fn to_bytes(&self) -> Vec<u8> {
        let mut out = Vec::new();
        self.encode(&mut out);
        out
    }

    fn from_bytes(mut bytes: &[u8]) -> Option<Self> {
        Self::decode(&mut bytes).filter(|_| bytes.is_empty())
    }
}

/// Encodes a struct as its fields, in the order listed.
macro_rules! codec_struct {
    ($name:ident { $($field:ident),+ $(,)? }) => {
        impl $crate::types::codec::Codec for $name {
            fn encode(&self, out: &mut Vec<u8>) {
                $($crate::types::codec::Codec::encode(&self.$field, out);)+
            }

            fn decode(input: &mut &[u8]) -> Option<Self> {
                Some(Self { $($field: $crate::types::codec::Codec::decode(input)?),+ })
            }
        }
    };
}

/// Encodes an enum as the tag listed, then the variant's fields.
macro_rules! codec_enum {
    ($name:ident { $($tag:literal => $variant:ident $(($($field:ident),+))?),+ $(,)? }) => {
        impl $crate::types::codec::Codec for $name {
            fn encode(&self, out: &mut Vec<u8>) {
                match self {
                    $(Self::$variant $(($($field),+))? => {
                        out.push($tag);
                        $($($crate::types::codec::Codec::encode($field, out);)+)?
                    })+
                }
            }

            fn decode(input: &mut &[u8]) -> Option<Self> {
                match *input.split_off_first()? {
                    $($tag => {
                        $($(let $field = $crate::types::codec::Codec::decode(input)?;)+)?
                        Some(Self::$variant $(($($field),+))?)
                    })+
                    _ => None,
                }
            }
        }
    };
}

pub(crate) use {codec_enum, codec_struct};

impl Codec for u64 {
    #[inline]
    fn encode(&self, out: &mut Vec<u8>) {
        let mut rest = *self;
        while rest >= 0x80 {
            out.push(rest as u8 | 0x80);
            rest >>= 7;
        }
        out.push(rest as u8);
    }

    #[inline]
    fn decode(input: &mut &[u8]) -> Option<Self> {
        let mut value = 0;
        for shift in (0..64).step_by(7) {
            let byte = *input.split_off_first()?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Some(value);
            }
        }
        None
    }
}

impl Codec for i64 {
    fn encode(&self, out: &mut Vec<u8>) {
        (((self << 1) ^ (self >> 63)) as u64).encode(out);
    }

    fn decode(input: &mut &[u8]) -> Option<Self> {
        let zigzag = u64::decode(input)?;
        Some((zigzag >> 1) as i64 ^ -((zigzag & 1) as i64))
    }
}

macro_rules! codec_through {
    ($wide:ty: $($narrow:ty),+) => {$(
        impl Codec for $narrow {
            #[inline]
            fn encode(&self, out: &mut Vec<u8>) {
                (*self as $wide).encode(out);
            }

            #[inline]
            fn decode(input: &mut &[u8]) -> Option<Self> {
                <$wide>::decode(input)?.try_into().ok()
            }
        }
    )+};
}

codec_through!(u64: bool, u8, u16, u32, usize);
codec_through!(i64: i32);

pub(crate) fn put_bytes(bytes: &[u8], out: &mut Vec<u8>) {
    bytes.len().encode(out);
    out.extend_from_slice(bytes);
}

#[inline]
pub(crate) fn take_bytes<'a>(input: &mut &'a [u8]) -> Option<&'a [u8]> {
    let len = usize::decode(input)?;
    input.split_off(..len)
}

impl Codec for String {
    fn encode(&self, out: &mut Vec<u8>) {
        put_bytes(self.as_bytes(), out);
    }

    fn decode(input: &mut &[u8]) -> Option<Self> {
        str::from_utf8(take_bytes(input)?).ok().map(str::to_owned)
    }
}

impl<T: Codec> Codec for Option<T> {
    fn encode(&self, out: &mut Vec<u8>) {
        self.is_some().encode(out);
        if let Some(value) = self {
            value.encode(out);
        }
    }

    fn decode(input: &mut &[u8]) -> Option<Self> {
        if bool::decode(input)? { T::decode(input).map(Some) } else { Some(None) }
    }
}

impl<T: Codec> Codec for Vec<T> {
    fn encode(&self, out: &mut Vec<u8>) {
        self.len().encode(out);
        self.iter().for_each(|item| item.encode(out));
    }

    fn decode(input: &mut &[u8]) -> Option<Self> {
        // Collecting as they come keeps a false length from reserving memory.
        (0..usize::decode(input)?).map(|_| T::decode(input)).collect()
    }
}

impl<T: Codec> Codec for Arc<T> {
    fn encode(&self, out: &mut Vec<u8>) {
        T::encode(self, out);
    }

    fn decode(input: &mut &[u8]) -> Option<Self> {
        T::decode(input).map(Self::new)
    }
}

impl<A: Codec, B: Codec> Codec for (A, B) {
    fn encode(&self, out: &mut Vec<u8>) {
        self.0.encode(out);
        self.1.encode(out);
    }

    fn decode(input: &mut &[u8]) -> Option<Self> {
        Some((A::decode(input)?, B::decode(input)?))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn integers_are_leb128_and_zigzag() {
        assert_eq!(300u64.to_bytes(), [0xac, 0x02]);
        assert_eq!((-2i64).to_bytes(), [3]);
        for value in [i64::MIN, -1, 0, 1, i64::MAX] {
            assert_eq!(i64::from_bytes(&value.to_bytes()), Some(value));
        }
    }

    #[test]
    fn malformed_input_is_refused() {
        let bytes = vec![Some("é".to_owned()), None].to_bytes();
        for len in 0..bytes.len() {
            assert_eq!(Vec::<Option<String>>::from_bytes(&bytes[..len]), None);
        }
        assert_eq!(Vec::<u64>::from_bytes(&u64::MAX.to_bytes()), None);
        assert_eq!(u16::from_bytes(&70_000u64.to_bytes()), None);
    }
}
