//! Street types and directions that are written more than one way.
//!
//! Queries expand to these words and the index never stores them, so the lists can grow without a
//! change of format.

use std::sync::LazyLock;

use super::{Element, ElementSet};

/// Each word, packed, with its group. Sorted, since valgrind takes a static hash table for a leak.
type Groups = Vec<(u128, &'static str)>;

const DIRECTIONS: &str = "north n,south s,east e,west w,northeast ne,northwest nw,southeast se,\
    southwest sw";

/// Each word, then its USPS Publication 28 abbreviation, then other common short forms. Plurals
/// stay apart from singulars, since one town can have both a Park and a Parks.
const STREET_TYPES: &str = "alley aly ally,annex anx anex,arcade arc,avenue ave av avn,\
    bayou byu,beach bch,bend bnd,bluff blf,bluffs blfs,bottom btm,boulevard blvd boul,branch br,\
    bridge brg,brook brk,brooks brks,burg bg,burgs bgs,bypass byp,camp cp,canyon cyn,cape cpe,\
    causeway cswy,center ctr centre cntr,centers ctrs,circle cir circ crcl,circles cirs,cliff clf,\
    cliffs clfs,club clb,common cmn,commons cmns,corner cor,corners cors,course crse,court ct,\
    courts cts,cove cv,coves cvs,creek crk,crescent cres,crest crst,crossing xing,crossroad xrd,\
    crossroads xrds,curve curv,dale dl,dam dm,divide dv,drive dr drv,drives drs,estate est,\
    estates ests,expressway expy expwy,extension ext extn,extensions exts,fall,falls fls,ferry fry,\
    field fld,fields flds,flat flt,flats flts,ford frd,fords frds,forest frst,forge frg,\
    forges frgs,fork frk,forks frks,fort ft,freeway fwy frwy,garden gdn,gardens gdns,gateway gtwy,\
    glen gln,glens glns,green grn,greens grns,grove grv,groves grvs,harbor hbr,harbors hbrs,\
    haven hvn,heights hts,highway hwy hiway,hill hl,hills hls,hollow holw hllw,inlet inlt,\
    island is,islands iss,isle,junction jct,junctions jcts,key ky,keys kys,knoll knl,knolls knls,\
    lake lk,lakes lks,land,landing lndg,lane ln,light lgt,lights lgts,loaf lf,lock lck,locks lcks,\
    lodge ldg,loop,mall,manor mnr,manors mnrs,meadow mdw,meadows mdws,mews,mill ml,mills mls,\
    mission msn,motorway mtwy,mount mt,mountain mtn,mountains mtns,neck nck,orchard orch,oval,\
    overpass opas,park prk,parkway pkwy pky,pass,passage psge,path,pike,pine pne,pines pnes,\
    place pl,plain pln,plains plns,plaza plz,point pt,points pts,port prt,ports prts,prairie pr,\
    radial radl,ramp,ranch rnch,rapid rpd,rapids rpds,rest rst,ridge rdg,ridges rdgs,river riv,\
    road rd,roads rds,route rte,row,rue,run,shoal shl,shoals shls,shore shr,shores shrs,\
    skyway skwy,spring spg,springs spgs,spur,square sq,squares sqs,station sta stn,stravenue stra,\
    stream strm,street st str,streets sts,summit smt,terrace ter terr,throughway trwy,trace trce,\
    track trak,trafficway trfy,trail trl,trailer trlr,tunnel tunl,turnpike tpke,underpass upas,\
    union un,unions uns,valley vly,valleys vlys,viaduct via,view vw,views vws,village vlg,\
    villages vlgs,ville vl,vista vis,walk,wall,way wy,ways,well wl,wells wls";

/// A word in lower case as one number, if it is short enough to be listed.
fn packed(word: &[u8]) -> Option<u128> {
    let pack = |bits, byte: &u8| bits << 8 | u128::from(byte.to_ascii_lowercase());
    (word.len() < 16).then(|| word.iter().fold(1, pack))
}

fn groups(list: &'static str) -> Groups {
    let words = list.split(',').flat_map(|group| group.split(' ').map(move |word| (word, group)));
    let mut groups = Groups::from_iter(words.filter_map(|(w, g)| Some((packed(w.as_bytes())?, g))));
    groups.sort_unstable();
    groups
}

/// Every folded spelling of `word` in `element`, itself included. Nothing if it is not listed.
pub(crate) fn of(element: Element, word: &[u8]) -> impl Iterator<Item = &'static [u8]> + use<> {
    let group = ElementSet::ABBREVIATED.contains(element).then(|| group_of(element, word));
    group.flatten().into_iter().flat_map(|group| group.as_bytes().split(|byte| *byte == b' '))
}

fn group_of(element: Element, word: &[u8]) -> Option<&'static str> {
    static BY_DIRECTION: LazyLock<Groups> = LazyLock::new(|| groups(DIRECTIONS));
    static BY_TYPE: LazyLock<Groups> = LazyLock::new(|| groups(STREET_TYPES));

    let is_direction = matches!(element, Element::Prd | Element::Pod);
    let groups = if is_direction { &BY_DIRECTION } else { &BY_TYPE };
    Some(groups[groups.binary_search_by_key(&packed(word)?, |(word, _)| *word).ok()?].1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_word_has_two_meanings() {
        for list in [DIRECTIONS, STREET_TYPES] {
            let mut groups = groups(list);
            groups.dedup_by_key(|(word, _)| *word);
            assert_eq!(groups.len(), list.split([',', ' ']).count());
        }
    }

    #[test]
    fn types_and_directions_do_not_mix() {
        assert!(of(Element::Prd, b"N").eq([&b"north"[..], b"n"]));
        assert_eq!(of(Element::Sts, b"N").count(), 0);
    }
}
