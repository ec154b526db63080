//! Column names, and the roles that they have.
//!
//! Each line is a role and then its names, the most telling first. Names compare without regard to
//! case or punctuation.

use std::sync::LazyLock;

use civitas::{Element, Side};

use super::role::{Field, Role};

/// NENA versions 1 to 3, NAD, OpenAddresses, TIGER and Overture. Only Overture's are longer than
/// the ten characters that a shapefile keeps.
const STANDARD: &str = "\
key NGUID Site_NGUID RCL_NGUID ES_NGUID UUID GUID
A1 State REGION address_levels.region
A2 County DISTRICT address_levels.district
A3 Inc_Muni CITY address_levels.town
A4 Uninc_Comm UnincCom
A5 Nbrhd_Comm NbrhdCom
HNP AddNum_Pre AdNumPre
HNO Add_Number
HNS AddNum_Suf
HNC AddNum_Cmp AddNo_Full
PRM St_PreMod StN_PreMod
PRD St_PreDir StN_PreDir
STP St_PreTyp StN_PreTyp
STPS St_PreSep StN_PreSep
RD St_Name StreetName
STS St_PosTyp StN_PosTyp
POD St_PosDir StN_PosDir
POM St_PosMod StN_PosMod
DT Dir_Travel
MP Milepost DistMarker
PN LocMarker
PCN Post_Comm Post_City
PC Post_Code Zip_Code ZIP
PCE PostCodeEx Post_Code4 Plus_4
LMK LandmkName
BLD Building Structure
FLR Floor
UNIT_PRETYPE UnitPreTyp
LOC Addtl_Loc
PLC Place_Type
street FULLNAME StNam_Full
expire Expired
latitude Lat
longitude Long Lon
from FromAddr FROMHN
to ToAddr TOHN
may_validate Valid
service ServiceURN
uri ServiceURI
service_number ServiceNum
name DsplayName";

/// What other publishers use. A mapping that rests on these is shown to the user.
const CUSTOMARY: &str = "\
key ap_guid esiteid id
country country_code cntry
A1 state_code state_abbr statename province prov 都道府県名
A2 county_name cnty_name
A3 municipality muni town townname town_name cityname nom_commune commune locality comname \
 community 市区町村名
A5 neighborhood neighbourhood 大字・町丁目名
HNP house_numberprefix pre_num preaddrnum addr_prefix number_prefix
HNO house_number housenum house_no hse_num addr_num addr_no address_number addrnumber adrnum \
 street_number street_no \
 st_num stnum str_num add_num house_num num numero hausnummer addr:housenumber 街区符号・地番
HNS house_numbersuffix street_number_suffix number_suffix addrnumsuf addr_n_sfx suf_num numsfx \
 add_suffix addr_suffix rep
PRM pre_mod street_premod
PRD pre_dir prefix_dir pre_direction predirectional dir_prefix street_predir street_prefix str_dir \
 st_dir fdpre pd
STP pre_type str_pretyp street_pre_type prefix_type pt
RD str_name road_name rd_name nom_voie strasse straße fname sn addr:street road
STS street_type st_type str_type suf_type post_type suffix_type road_type ftype
POD post_dir suf_dir dir_suffix suffix_dir post_direction postdirectional street_postdir fdsuf sd
POM post_mod suf_mod
PCN zip_name po_name postal_city postal_community mail_city libelle_acheminement
PC zip_5 postal_code code_postal code_post plz addr:postcode
PCE zip4 zip_plus4
LMK landmark landmark_name placename
BLD bldg
UNIT unit_num unit_number unit_id unit_no apt apartment suite address2
UNIT_PRETYPE unit_type
street name_full full_street full_street_name street_full primaryname
address full_address fulladdr street_address site_address primaryaddress address1 addr
effective eff_date effective_date date_effective start_date valid_from
expire exp_date expire_date expiration expiration_date expiry expires end_date valid_to
latitude 緯度 point_y y_coord ycoord northing y
longitude lng 経度 point_x x_coord xcoord easting x
wkt the_geom geom geometry shape
parity oeb
from f_add add_from from_add from_address low fradd
to t_add add_to to_add to_address high toadd
uri sip_uri
name display_name display psap_name psap agency agency_name";

#[derive(Clone, Copy)]
pub(crate) struct Meaning {
    pub role: Role,
    /// Where several columns could have the role, the lowest rank wins.
    pub rank: usize,
    pub is_standard: bool,
}

/// Lower case, with only letters and digits.
pub(crate) fn normalize_name(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

static MEANINGS: LazyLock<foldhash::HashMap<String, Meaning>> = LazyLock::new(|| {
    let mut meanings = foldhash::HashMap::default();
    for (list, is_standard) in [(STANDARD, true), (CUSTOMARY, false)] {
        for mut words in list.lines().map(str::split_whitespace) {
            let role = words.next().and_then(Role::parse).expect("each line starts with a role");
            for name in words {
                let meaning = Meaning { role, rank: meanings.len() + 1, is_standard };
                meanings.entry(normalize_name(name)).or_insert(meaning);
            }
        }
    }
    meanings
});

fn whole(name: &str) -> Option<Meaning> {
    let own = |name: &str| {
        let role = Role::parse(name).filter(|role| !role.field.is_other_name())?;
        Some(Meaning { role, rank: 0, is_standard: true })
    };
    let normalized = normalize_name(name);
    let spaced = name.trim().replace([' ', '-'], "_");
    let unit_value = (normalized == "unitvalue").then_some("UNIT_VALUE");
    own(&spaced)
        .or_else(|| MEANINGS.get(&normalized).copied())
        .or_else(|| own(unit_value.unwrap_or(&normalized)))
}

/// The role that a column has by its name alone.
pub(crate) fn meaning(name: &str) -> Option<Meaning> {
    // `@id` is a feature's own id, which is seldom stable.
    if name.starts_with('@') {
        return None;
    }
    whole(name).or_else(|| {
        let normalized = normalize_name(name);
        let sides =
            [("left", Side::Left), ("right", Side::Right), ("l", Side::Left), ("r", Side::Right)];
        sides.into_iter().find_map(|(mark, side)| {
            let rests = [normalized.strip_suffix(mark), normalized.strip_prefix(mark)];
            let meaning = rests.into_iter().flatten().find_map(whole).filter(has_sides)?;
            Some(Meaning { role: Role::on(meaning.role.field, Some(side)), ..meaning })
        })
    })
}

/// A road has one name for both sides. The `L` of NENA's `LSt_Name` is for "legacy".
fn has_sides(meaning: &Meaning) -> bool {
    let names_street = |element| (Element::Rd..Element::Hno).contains(&element);
    !matches!(meaning.role.field, Field::Element(element) if names_street(element))
        && meaning.role.field != Field::Street
}

pub(crate) fn is_column_name(name: &str) -> bool {
    whole(name).is_some()
}
