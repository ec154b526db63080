//! Names with the skew of real ones: a few are everywhere, and most are rare.

use fastrand::Rng;

const COMMON: &str = "Main,2nd,Park,Oak,1st,Maple,Pine,3rd,Cedar,Elm,Church,Lake,Hill,Mill,Walnut,4th,\
    Spring,River,Ridge,School,Center,Willow,Forest,5th,Highland,Meadow,Sunset,Railroad,Cherry,Chestnut,\
    Spruce,Birch,Water,High,Union,Bridge,Pleasant,Prospect,Valley,Woodland,Locust,Laurel,Broad,Front,\
    Market,Grove,Summit,Orchard,Liberty,Depot";
const FIRST_WORDS: &str = "Old,Hidden,Stony,Deer,Fox,Otter,Eagle,Quail,Timber,Silver,Golden,Misty,Shady,\
    Rolling,Windy,Green,Black,White,Red,Blue,Long,Little,Big,Upper,Lower,Bear,Turkey,Sugar,Apple,Iron";
const SECOND_WORDS: &str = "Creek,Hollow,Ridge,Run,Pond,Hill,Meadow,Brook,Valley,Farm,Mill,Woods,Glen,\
    Point,Springs,View,Oaks,Pines,Field,Crossing,Landing,Harbor,Mountain,Notch,Bend";
const ACCENTED: &str =
    "Côté,Peña,Cañada,Bélanger,Señora,Müller,Thérèse,Piñon,Château,São João,Gagné,Ångström";
const ONSETS: &str = "B,Br,C,Ch,Cl,D,F,G,Gr,H,J,K,L,M,N,P,R,S,Sh,St,T,V,W,Wh";
const RHYMES: &str = "al,an,ar,ash,ell,en,er,ick,ill,in,od,ol,on,or,ow,ud,um,ur,ax,ay";
const MIDDLES: &str = ",,,,ber,der,ling,ner,ris,ta,ven,mer";
const ENDINGS: &str = "by,cott,den,er,ett,ford,ham,ley,man,more,s,son,ton,well,wick,wood";
const TOWN_ENDINGS: &str = "ton,ville,field,burg,bury,ford,port,dale, Falls, Springs, City";
const TYPES: &str =
    "Street,Road,Drive,Lane,Avenue,Court,Circle,Way,Place,Trail,Boulevard,Terrace,Parkway,Highway";

fn any(rng: &mut Rng, list: &'static str) -> &'static str {
    let count = list.split(',').count();
    list.split(',').nth(rng.usize(..count)).unwrap_or_default()
}

/// Earlier entries are likelier.
fn skewed(rng: &mut Rng, list: &'static str) -> &'static str {
    let count = list.split(',').count();
    list.split(',').nth((rng.f64() * rng.f64() * count as f64) as usize).unwrap_or_default()
}

fn invented(rng: &mut Rng, endings: &'static str) -> String {
    [ONSETS, RHYMES, MIDDLES, endings].map(|list| any(rng, list)).concat()
}

pub(crate) fn county(rng: &mut Rng) -> String {
    invented(rng, ENDINGS) + " County"
}

pub(crate) fn town(rng: &mut Rng) -> String {
    invented(rng, TOWN_ENDINGS)
}

/// A name and a type.
pub(crate) fn street(rng: &mut Rng) -> (String, &'static str) {
    let name = match rng.u8(..100) {
        0..25 => skewed(rng, COMMON).to_owned(),
        25..50 => format!("{} {}", any(rng, FIRST_WORDS), any(rng, SECOND_WORDS)),
        50..52 => any(rng, ACCENTED).to_owned(),
        52..62 => format!("{} {}", invented(rng, ENDINGS), any(rng, SECOND_WORDS)),
        _ => invented(rng, ENDINGS),
    };
    (name, skewed(rng, TYPES))
}
