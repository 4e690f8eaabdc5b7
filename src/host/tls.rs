//! A TLS client's set-up, from the files that a config names.

use std::{fmt, path::Path};

use chairside_recording::text;
use rustls::{
    ClientConfig, ConfigBuilder, RootCertStore,
    client::WantsClientCert,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
};

/// A key of the config whose value cannot work, and why.
pub type Fault = (&'static str, String);

/// The PEM files.
pub struct Files<'a> {
    /// The authorities to trust, in place of the system's.
    pub ca: Option<&'a Path>,
    /// Our own certificate.
    pub cert: Option<&'a Path>,
    /// Its key.
    pub key: Option<&'a Path>,
}

fn trusting(roots: RootCertStore) -> Result<ConfigBuilder<ClientConfig, WantsClientCert>, Fault> {
    #[allow(
        deprecated,
        reason = "ring has no post-quantum key exchange, but unlike aws-lc it cross-compiles with a C compiler alone"
    )]
    let builder =
        ClientConfig::builder_with_provider(rustls::crypto::ring::default_provider().into());
    let builder = builder
        .with_safe_default_protocol_versions()
        .map_err(|error| ("tls", error.to_string()))?;
    Ok(builder.with_root_certificates(roots))
}

/// For a library that wants a set-up even when TLS is off.
pub fn trusting_nobody() -> Result<ClientConfig, Fault> {
    Ok(trusting(RootCertStore::empty())?.with_no_client_auth())
}

/// Reads the files, whose relative paths start from `folder`. It is built here, because rumqttc's default panics when the
/// system's certificates cannot be read.
pub fn client(files: Files, folder: &Path) -> Result<ClientConfig, Fault> {
    let fault = |key, path: &Path, why: &dyn fmt::Display| {
        (key, format!("{}: {why}", folder.join(path).display()))
    };
    let read = |key, path: &Path| {
        text::read_small(&folder.join(path)).map_err(|error| fault(key, path, &error))
    };
    let certificates = |key, path: &Path| {
        let chain: Result<Vec<_>, _> =
            CertificateDer::pem_slice_iter(read(key, path)?.as_bytes()).collect();
        chain
            .ok()
            .filter(|chain| !chain.is_empty())
            .ok_or_else(|| fault(key, path, &"it holds no PEM certificate"))
    };
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(match files.ca {
        Some(path) => certificates("ca_file", path)?,
        None => rustls_native_certs::load_native_certs().certs,
    });
    if roots.is_empty() {
        return Err((
            "ca_file",
            "no usable authority is in it, or in the system's store".to_owned(),
        ));
    }
    let builder = trusting(roots)?;
    let Some((certificate, key)) = files.cert.zip(files.key) else {
        return Ok(builder.with_no_client_auth());
    };
    let private = PrivateKeyDer::from_pem_slice(read("key_file", key)?.as_bytes());
    let private =
        private.map_err(|_| fault("key_file", key, &"it holds no unencrypted PEM key"))?;
    builder.with_client_auth_cert(certificates("cert_file", certificate)?, private).map_err(
        |error| fault("key_file", key, &format_args!("it does not go with cert_file: {error}")),
    )
}
