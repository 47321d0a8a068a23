/// The value for the first of the `preferred` language tags that has one.
///
/// A tag matches itself, then its shorter forms (RFC 4647 3.4), then any tag of the same language.
pub fn choose_language<'a, T>(
    preferred: &[String],
    available: impl Iterator<Item = (&'a str, T)> + Clone,
) -> Option<T> {
    let find = |matches: &dyn Fn(&str) -> bool| -> Option<T> {
        available.clone().find(|(tag, _)| matches(tag)).map(|(_, value)| value)
    };
    preferred.iter().find_map(|wanted| {
        let mut shorter =
            std::iter::successors(Some(wanted.as_str()), |tag| Some(tag.rsplit_once('-')?.0));
        let exact: Option<T> = shorter.find_map(|form| find(&|tag| tag.eq_ignore_ascii_case(form)));
        exact.or_else(|| find(&|tag| primary(tag).eq_ignore_ascii_case(primary(wanted))))
    })
}

/// The first few tags of a space-separated list such as `ui_locales`.
pub(crate) fn parse_list(list: Option<&str>) -> Vec<String> {
    let tags = list.unwrap_or("").split_ascii_whitespace().filter(|tag| tag.len() <= 64);
    tags.take(10).map(str::to_owned).collect()
}

fn primary(tag: &str) -> &str {
    tag.split_once('-').map_or(tag, |(primary, _)| primary)
}
