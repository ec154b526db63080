//! What the words in a column's name suggest. A cue never gives a role by itself.

use crate::columns::normalize_name;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Cue {
    /// It is of the site itself, of whoever pays its taxes, or another name for it.
    Site,
    Owner,
    Alias,
    Address,
    Number,
    Street,
    Name,
    Pre,
    Post,
    Direction,
    Type,
    Unit,
    Building,
    Floor,
    Room,
    Town,
    /// It may be a town's name, if no other is.
    Place,
    Postal,
    County,
    State,
    Zip,
    Longitude,
    Latitude,
    Left,
    Right,
    From,
    To,
    Id,
    RowNumber,
    Parcel,
    Service,
    /// A count, a size or a code.
    Quantity,
    /// Anything else that is known to be no part of an address.
    Unrelated,
}

/// A text may be anywhere in a name. With `^` it starts one of its words, with `$` it ends the
/// name, and with `=` it is a whole word.
const TEXTS: [(Cue, &str); 33] = [
    (Cue::Site, "^situs ^site ^phys ^prop ^loc"),
    (Cue::Owner, "^own ^tax ^bill ^mail ^grantee"),
    (Cue::Alias, "^alt alias legacy ^lst ^old ^prev former msag cross =aka ^orig"),
    (Cue::Address, "addr ^add ^adr $add"),
    (Cue::Number, "num nbr =no =nr =hn house ^hse ^civic $hno"),
    (Cue::Street, "street ^str =st road =rd thoroughfare"),
    (Cue::Name, "nam nme"),
    (Cue::Pre, "pre pfx"),
    (Cue::Post, "suf sfx post =pos posdir quad"),
    (Cue::Direction, "dir quad"),
    (Cue::Type, "type ^typ $typ"),
    (Cue::Unit, "^unit $unit unitn apt appt ^apa suite =ste subadd subid ^space"),
    (Cue::Building, "bldg building"),
    (Cue::Floor, "floor flr"),
    (Cue::Room, "room"),
    (Cue::Town, "city town muni community =comm village twp boro locality juris"),
    (Cue::Place, "cit cty com mun cmty msag =mcn =ctu venue place post"),
    (Cue::Postal, "usps post =po zip"),
    (Cue::County, "county cnty parish"),
    (Cue::State, "state prov =st"),
    (Cue::Zip, "zip =zp postal postcod =pc"),
    (Cue::Longitude, "=x ^lon =lng $x"),
    (Cue::Latitude, "=y ^lat $y"),
    (Cue::Left, "=l left =lt =lf"),
    (Cue::Right, "=r right =rt =rf"),
    (Cue::From, "from =f =fr ^low =lo ^min ^beg start =lf =rf"),
    (Cue::To, "=to =t ^high =hi ^max =end $to"),
    (Cue::Id, "$id =id guid uuid $key"),
    (Cue::RowNumber, "objectid =fid =oid =gid =index rowid =row rownum recno =pk =seq"),
    (Cue::Parcel, "parcel ^apn =pin ^pid taxlot acre footprint"),
    (
        Cue::Service,
        "psap =esb =esz =esn police fire ^ems ^law sheriff dispatch engine agency \
        emergency ambulance rescue 911",
    ),
    (
        Cue::Quantity,
        "area length =len sqft acre year =yr =val price $count =count =cnt units rooms \
        floors fips =esn =esz tract block =lot parcel ^apn ward precinct gnis ^seg speed elev \
        angle route roadn lanes width height phone book page map total permit ^acc",
    ),
    (
        Cue::Unrelated,
        "date time user editor side facing flag oneway status source =src class =use \
        desc comment note subdiv plat zon district value code school color colour size",
    ),
];

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Cues(u64);

/// `SITUS_StreetNum2` as `situs`, `street`, `num` and `2`.
fn words(name: &str) -> Vec<String> {
    let (mut words, mut previous) = (Vec::<String>::new(), ' ');
    for c in name.chars() {
        let goes_on = previous.is_alphanumeric()
            && previous.is_numeric() == c.is_numeric()
            && !(previous.is_lowercase() && c.is_uppercase());
        match words.last_mut() {
            _ if !c.is_alphanumeric() => {}
            Some(word) if goes_on => word.extend(c.to_lowercase()),
            _ => words.push(c.to_lowercase().collect()),
        }
        previous = c;
    }
    words
}

impl Cues {
    pub(super) fn of(name: &str) -> Self {
        let (whole, words) = (normalize_name(name), words(name));
        let is_there = |text: &str| match text.split_at(1) {
            ("^", start) => words.iter().any(|word| word.starts_with(start)),
            ("=", word) => words.iter().any(|own| own == word),
            ("$", end) => whole.ends_with(end),
            _ => whole.contains(text),
        };
        let found = TEXTS.iter().filter(|(_, texts)| texts.split_whitespace().any(is_there));
        Self(found.fold(0, |bits, (cue, _)| bits | 1 << *cue as u32))
    }

    pub(super) fn has(self, cue: Cue) -> bool {
        self.0 & 1 << cue as u32 != 0
    }

    pub(super) fn iter(self) -> impl Iterator<Item = Cue> {
        TEXTS.iter().map(|(cue, _)| *cue).filter(move |cue| self.has(*cue))
    }

    pub(super) fn any(self, cues: &[Cue]) -> bool {
        cues.iter().any(|cue| self.has(*cue))
    }

    /// Whether there is none that a meaningless name would not have by chance.
    pub(super) fn is_empty(self) -> bool {
        use Cue::*;
        let slight = [Longitude, Latitude, Left, Right, From, To, Place];
        slight.iter().fold(self.0, |bits, cue| bits & !(1 << *cue as u32)) == 0
    }
}

/// Whether it is such as programs make up: `c0`, `Field3` or nothing.
pub(super) fn is_made_up(name: &str) -> bool {
    let name = normalize_name(name);
    let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
    let stems = ["col", "column", "field", "fld", "var", "attr", "unnamed"];
    stem.is_empty() || stem.len() < name.len() && (stem.len() == 1 || stems.contains(&stem))
}
