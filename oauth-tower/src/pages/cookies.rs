use http::header::{COOKIE, SET_COOKIE};

use super::Visit;
use crate::reply::{Reply, ReplyExt};

impl Visit<'_> {
    pub(super) fn cookie(&self, name: &str) -> Option<&str> {
        self.cookies().find(|(own, _)| *own == name).map(|(_, value)| value)
    }

    /// The server's own cookies, by their names without the prefix.
    pub(super) fn cookies(&self) -> impl Iterator<Item = (&str, &str)> {
        // Split as bytes, so that another cookie's non-ASCII value does not hide ours.
        let pairs = self
            .request
            .headers
            .get_all(COOKIE)
            .into_iter()
            .flat_map(|line| line.as_bytes().split(|&byte| byte == b';'));
        pairs.filter_map(|pair| {
            str::from_utf8(pair).ok()?.trim().strip_prefix(self.cookie_prefix())?.split_once('=')
        })
    }

    /// With no `max_age` it lasts until the browser closes, and zero removes it.
    pub(super) fn set_cookie(
        &self,
        reply: Reply,
        name: &str,
        value: &str,
        max_age: Option<u64>,
    ) -> Reply {
        let secure: &str = if self.site.is_https() { "; Secure" } else { "" };
        let max_age: String =
            max_age.map(|seconds| format!("; Max-Age={seconds}")).unwrap_or_default();
        let prefix: &str = self.cookie_prefix();
        reply.and(
            SET_COOKIE,
            &format!("{prefix}{name}={value}; Path=/; HttpOnly; SameSite=Lax{secure}{max_age}"),
        )
    }

    /// `__Host-` stops a sibling subdomain from planting one.
    fn cookie_prefix(&self) -> &'static str {
        if self.site.is_https() { "__Host-oauth_" } else { "oauth_" }
    }
}
