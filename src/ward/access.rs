//! Who may see the display and who may act on it, and the headers that keep other sites out.

use std::{net::IpAddr, sync::Arc, time::Duration};

use axum::{
    extract::{Request, State},
    http::{HeaderMap, HeaderValue, Method, StatusCode, header, uri::Authority},
    middleware::Next,
    response::{IntoResponse, Response},
};
use base64::{Engine, prelude::BASE64_STANDARD};
use serde::Serialize;

use super::Shared;
use crate::config::Passwords;

/// Slows down the guessing of passwords.
const WRONG_PASSWORD_PAUSE: Duration = Duration::from_millis(500);
/// Scripts come only from the server's own files, so text that slipped into the page could not run.
const POLICY: &str = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; \
                      base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

/// What a request's password allows.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    /// Everything.
    Staff,
    /// No commands and no downloads.
    Viewer,
}

/// A refusal, in words that the page can show.
pub type Refusal = (StatusCode, String);

impl Role {
    /// Refuses all but staff.
    pub fn must_be_staff(self) -> Result<(), Refusal> {
        (self == Self::Staff)
            .then_some(())
            .ok_or((StatusCode::FORBIDDEN, "this screen is read-only".to_owned()))
    }
}

fn text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name).map(|value| value.to_str().unwrap_or_default())
}

impl Role {
    fn of(headers: &HeaderMap, Passwords { staff, viewer }: &Passwords) -> Result<Self, Refusal> {
        if staff.is_none() && viewer.is_none() {
            // Another site can point a name of its own at 127.0.0.1, and would then be this origin.
            let host = text(headers, "host").and_then(|host| host.parse::<Authority>().ok());
            let is_loopback = |host: &str| {
                host.eq_ignore_ascii_case("localhost")
                    || host
                        .trim_matches(['[', ']'])
                        .parse::<IpAddr>()
                        .is_ok_and(|ip| ip.is_loopback())
            };
            return match host.is_some_and(|host| is_loopback(host.host())) {
                true => Ok(Role::Staff),
                false => Err((
                    StatusCode::FORBIDDEN,
                    "without a password, the display answers only to localhost".to_owned(),
                )),
            };
        }
        let login = text(headers, "authorization")
            .and_then(|value| BASE64_STANDARD.decode(value.strip_prefix("Basic ")?).ok());
        let guess = login
            .as_deref()
            .and_then(|login| login.splitn(2, |&byte| byte == b':').nth(1))
            .unwrap_or_default();
        let roles = [(staff, Role::Staff), (viewer, Role::Viewer)];
        let known = roles
            .into_iter()
            .find(|(secret, _)| secret.as_ref().is_some_and(|secret| secret.matches(guess)));
        known.map(|(_, role)| role).ok_or((
            StatusCode::UNAUTHORIZED,
            "a password is needed; any user name will do".to_owned(),
        ))
    }
}

/// A browser sends the password with any site's request. But another site's form cannot send JSON,
/// and its script may not without our leave. The browser also says where a request comes from.
fn is_from_our_page(headers: &HeaderMap) -> bool {
    let is_same_origin = match (text(headers, "sec-fetch-site"), text(headers, "origin")) {
        (Some(site), _) => site == "same-origin",
        (None, Some(origin)) => {
            origin.split_once("://").map(|(_, host)| host) == text(headers, "host")
        }
        (None, None) => true,
    };
    is_same_origin
        && text(headers, "content-type").is_some_and(|kind| kind.starts_with("application/json"))
}

/// Lets a request in with its [`Role`], or refuses it.
pub async fn guard(
    State(shared): State<Arc<Shared>>,
    mut request: Request,
    next: Next,
) -> Response {
    let is_safe = matches!(*request.method(), Method::GET | Method::HEAD)
        || is_from_our_page(request.headers());
    let mut response = match Role::of(request.headers(), &shared.passwords) {
        Ok(_) if !is_safe => {
            (StatusCode::FORBIDDEN, "a command must be JSON from the ward's own page")
                .into_response()
        }
        Ok(role) => {
            request.extensions_mut().insert(role);
            next.run(request).await
        }
        Err(refusal @ (StatusCode::UNAUTHORIZED, _)) => {
            if request.headers().contains_key(header::AUTHORIZATION) {
                tokio::time::sleep(WRONG_PASSWORD_PAUSE).await;
            }
            ([(header::WWW_AUTHENTICATE, "Basic realm=\"chairside\", charset=\"UTF-8\"")], refusal)
                .into_response()
        }
        Err(refusal) => refusal.into_response(),
    };
    for (name, value) in [
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "same-origin"),
        (header::CACHE_CONTROL, "no-store"),
    ] {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}
