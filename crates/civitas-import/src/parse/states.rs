//! US states and territories, and Canadian provinces.

const STATES: &str = "\
    AL Alabama,AK Alaska,AZ Arizona,AR Arkansas,CA California,CO Colorado,CT Connecticut,\
    DE Delaware,DC District of Columbia,FL Florida,GA Georgia,HI Hawaii,ID Idaho,IL Illinois,\
    IN Indiana,IA Iowa,KS Kansas,KY Kentucky,LA Louisiana,ME Maine,MD Maryland,MA Massachusetts,\
    MI Michigan,MN Minnesota,MS Mississippi,MO Missouri,MT Montana,NE Nebraska,NV Nevada,\
    NH New Hampshire,NJ New Jersey,NM New Mexico,NY New York,NC North Carolina,ND North Dakota,\
    OH Ohio,OK Oklahoma,OR Oregon,PA Pennsylvania,RI Rhode Island,SC South Carolina,\
    SD South Dakota,TN Tennessee,TX Texas,UT Utah,VT Vermont,VA Virginia,WA Washington,\
    WV West Virginia,WI Wisconsin,WY Wyoming,AS American Samoa,GU Guam,MP Northern Mariana Islands,\
    PR Puerto Rico,VI Virgin Islands,AB Alberta,BC British Columbia,MB Manitoba,NB New Brunswick,\
    NL Newfoundland and Labrador,NS Nova Scotia,NT Northwest Territories,NU Nunavut,ON Ontario,\
    PE Prince Edward Island,QC Quebec,SK Saskatchewan,YT Yukon";

fn codes_and_names() -> impl Iterator<Item = (&'static str, &'static str)> {
    STATES.split(',').filter_map(|state| state.split_once(' '))
}

/// Whether it is the code of one.
pub(crate) fn is_state(word: &str) -> bool {
    word.len() == 2 && codes_and_names().any(|(code, _)| code.eq_ignore_ascii_case(word))
}

pub(super) fn code_of(name: &str) -> Option<&'static str> {
    codes_and_names().find(|(_, listed)| listed.eq_ignore_ascii_case(name)).map(|(code, _)| code)
}
