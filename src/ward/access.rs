//! Who may see the display and who may act on it, and the headers that keep other sites out.

use std::{
    net::{IpAddr, SocketAddr},
    sync::Arc,
};

use axum::{
    Extension, Json,
    extract::{ConnectInfo, Request, State},
    http::{HeaderMap, HeaderValue, Method, StatusCode, header, uri::Authority},
    middleware::Next,
    response::{IntoResponse, Response},
};
use base64::{Engine, prelude::BASE64_STANDARD};
use chairside_core::message::Name;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use subtle::ConstantTimeEq;

use super::{
    Shared,
    gate::{Crowded, Queue},
};

/// The cookies: of a browser that has been let in, and of whoever is signed in at it.
const KNOWN: &str = "known";
const SESSION: &str = "staff";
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

/// Who makes a request.
#[derive(Debug, Clone)]
pub struct Who {
    /// What they may do.
    pub role: Role,
    /// Their account, unless they have only a shared password.
    pub name: Option<Name>,
}

impl From<Crowded> for Refusal {
    fn from(Crowded: Crowded) -> Self {
        (StatusCode::TOO_MANY_REQUESTS, "too many wrong passwords; try again later".to_owned())
    }
}

/// Another site can point a name of its own at 127.0.0.1, and would then be this origin.
fn is_for_localhost(headers: &HeaderMap) -> bool {
    let is_loopback = |host: &str| {
        host.eq_ignore_ascii_case("localhost")
            || host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok_and(|ip| ip.is_loopback())
    };
    text(headers, "host")
        .and_then(|host| host.parse::<Authority>().ok())
        .is_some_and(|host| is_loopback(host.host()))
}

impl Shared {
    /// Servers on one machine share a browser's cookies, so each has its port in their names.
    fn cookie<'a>(&self, headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
        let start = format!("chairside-{name}-{}=", self.port);
        let all = headers
            .get_all(header::COOKIE)
            .iter()
            .flat_map(|line| line.to_str().unwrap_or_default().split(';'));
        all.into_iter().find_map(|cookie| cookie.trim().strip_prefix(&start))
    }

    fn set_cookie(&self, response: &mut Response, name: &str, value: Option<&str>) {
        let (value, age) = value.map_or(("", "; Max-Age=0"), |value| (value, ""));
        let cookie = format!(
            "chairside-{name}-{}={value}; Path=/; HttpOnly; SameSite=Strict{age}",
            self.port
        );
        response.headers_mut().extend(cookie.parse().map(|cookie| (header::SET_COOKIE, cookie)));
    }

    fn is_known(&self, headers: &HeaderMap) -> bool {
        self.cookie(headers, KNOWN)
            .is_some_and(|own| own.as_bytes().ct_eq(self.known_token.as_bytes()).into())
    }

    async fn login(&self, authorization: &str) -> Option<Who> {
        let login =
            String::from_utf8(BASE64_STANDARD.decode(authorization.strip_prefix("Basic ")?).ok()?)
                .ok()?;
        let (name, guess) = login.split_once(':')?;
        let shared = [(&self.passwords.staff, Role::Staff), (&self.passwords.viewer, Role::Viewer)];
        match shared
            .into_iter()
            .find(|(secret, _)| secret.as_ref().is_some_and(|own| own.matches(guess.as_bytes())))
        {
            Some((_, role)) => Some(Who { role, name: None }),
            None => self
                .staff
                .admit(name, guess)
                .await
                .map(|account| Who { role: Role::Staff, name: Some(account.name) }),
        }
    }

    /// Whoever is signed in at a browser takes the place of the password that the browser itself has.
    async fn identify(
        &self,
        headers: &HeaderMap,
        source: IpAddr,
        is_entry: bool,
    ) -> Result<Who, Refusal> {
        if !self.passwords.are_set() {
            let refusal = (
                StatusCode::FORBIDDEN,
                "without a password, the display answers only to localhost".to_owned(),
            );
            return is_for_localhost(headers)
                .then_some(Who { role: Role::Staff, name: None })
                .ok_or(refusal);
        }
        let needed = || {
            (
                StatusCode::UNAUTHORIZED,
                "a password is needed: an account's, or the ward's with any user name".to_owned(),
            )
        };
        let login = self.login(text(headers, "authorization").ok_or_else(needed)?);
        let queue = if self.is_known(headers) { Queue::Known } else { Queue::Stranger };
        let who = self.gate.try_password(source, queue, login).await?.ok_or_else(needed)?;
        let name =
            self.cookie(headers, SESSION).and_then(|token| self.staff.signed_in(token, is_entry));
        Ok(if name.is_some() { Who { role: Role::Staff, name } } else { who })
    }
}

/// Who the page acts as, and whether anybody can sign in.
pub async fn session(
    State(shared): State<Arc<Shared>>,
    Extension(who): Extension<Who>,
    headers: HeaderMap,
) -> Json<Value> {
    let is_signed_in = shared
        .cookie(&headers, SESSION)
        .is_some_and(|token| shared.staff.signed_in(token, false).is_some());
    Json(
        json!({"role": who.role, "name": who.name, "signed_in": is_signed_in, "has_accounts": shared.staff.has_accounts()}),
    )
}

/// An account's name and password; neither to sign out.
#[derive(Deserialize)]
pub struct Login {
    name: Option<String>,
    #[serde(default)]
    password: String,
}

/// Signs out whoever was signed in at a browser, and signs another in.
pub async fn sign_in(
    State(shared): State<Arc<Shared>>,
    ConnectInfo(source): ConnectInfo<SocketAddr>,
    headers: HeaderMap,
    Json(Login { name, password }): Json<Login>,
) -> Result<Response, Refusal> {
    shared.cookie(&headers, SESSION).into_iter().for_each(|token| shared.staff.sign_out(token));
    let mut token = None;
    if let Some(name) = name {
        let account = shared
            .gate
            .try_password(source.ip(), Queue::SignIn, shared.staff.admit(&name, &password))
            .await?;
        // A 401 would make the browser forget its own password, and ask for it over the display.
        let account =
            account.ok_or((StatusCode::FORBIDDEN, "wrong name or password".to_owned()))?;
        token = shared.staff.sign_in(account);
    }
    let mut response = Json(json!({"signed_in": token.is_some()})).into_response();
    shared.set_cookie(&mut response, SESSION, token.as_deref());
    Ok(response)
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

/// Lets a request in with its [`Who`] and its [`Role`], or refuses it.
pub async fn guard(
    State(shared): State<Arc<Shared>>,
    ConnectInfo(source): ConnectInfo<SocketAddr>,
    mut request: Request,
    next: Next,
) -> Response {
    let is_entry = !matches!(*request.method(), Method::GET | Method::HEAD);
    let was_known = shared.is_known(request.headers());
    let who = shared.identify(request.headers(), source.ip(), is_entry).await;
    let is_known = who.as_ref().map_or_else(
        |(status, _)| was_known && *status != StatusCode::UNAUTHORIZED,
        |_| shared.passwords.are_set(),
    );
    let mut response = match who {
        Ok(_) if is_entry && !is_from_our_page(request.headers()) => {
            (StatusCode::FORBIDDEN, "a command must be JSON from the ward's own page")
                .into_response()
        }
        Ok(who) => {
            request.extensions_mut().insert(who.role);
            request.extensions_mut().insert(who);
            next.run(request).await
        }
        Err(refusal @ (StatusCode::UNAUTHORIZED, _)) => {
            ([(header::WWW_AUTHENTICATE, "Basic realm=\"chairside\", charset=\"UTF-8\"")], refusal)
                .into_response()
        }
        Err(refusal) => refusal.into_response(),
    };
    if is_known != was_known {
        shared.set_cookie(&mut response, KNOWN, is_known.then_some(&shared.known_token));
    }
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
