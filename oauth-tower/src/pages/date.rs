use std::time::SystemTime;

use oauth_core::internal::unix_seconds;

/// `2030-01-31 09:05 UTC`, which reads the same in every language.
pub(super) fn to_the_minute(time: SystemTime) -> String {
    const DAYS_IN_400_YEARS: u64 = 146_097;
    let minutes: u64 = unix_seconds(time) / 60;
    let days: u64 = minutes / 1440;
    let (mut year, mut month) = (1970 + days / DAYS_IN_400_YEARS * 400, 1);
    let mut day: u64 = days % DAYS_IN_400_YEARS;
    while day >= days_in(year, month) {
        day -= days_in(year, month);
        (year, month) = (year + month / 12, month % 12 + 1);
    }
    format!("{year}-{month:02}-{:02} {:02}:{:02} UTC", day + 1, minutes / 60 % 24, minutes % 60)
}

fn days_in(year: u64, month: u64) -> u64 {
    match month {
        2 => 28 + u64::from(year.is_multiple_of(if year.is_multiple_of(100) { 400 } else { 4 })),
        4 | 6 | 9 | 11 => 30,
        _ => 31,
    }
}
