use std::convert::Infallible;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use http::{Request, Response};
use http_body_util::{BodyExt, Full};
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::server::conn::auto;
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, IsCa, KeyPair};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use tempfile::TempDir;
use tokio::io::AsyncReadExt;
use tokio::net::{TcpListener, TcpStream};
use tokio_rustls::TlsAcceptor;

/// A private CA, and a certificate of its for a server and for a client, each in one PEM file with its key.
pub struct Pki(TempDir);

/// An HTTP/1.1 and HTTP/2 server that keeps what it is sent. It stops with the test's runtime.
pub struct Server {
    pub port: u16,
    pub requests: Arc<Mutex<Vec<Request<Bytes>>>>,
}

impl Pki {
    pub fn new() -> Self {
        let pki = Self(TempDir::new().unwrap());
        let mut params = CertificateParams::default();
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        params.distinguished_name.push(rcgen::DnType::CommonName, "test CA");
        let ca = CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap();
        std::fs::write(pki.file("ca"), ca.pem()).unwrap();
        for name in ["server", "client"] {
            let key = KeyPair::generate().unwrap();
            let params = CertificateParams::new(["127.0.0.1".into(), "hooks.test".into()]).unwrap();
            std::fs::write(pki.file(name), params.signed_by(&key, &ca).unwrap().pem() + &key.serialize_pem())
                .unwrap();
        }
        pki
    }

    pub fn file(&self, name: &str) -> PathBuf {
        self.0.path().join(format!("{name}.pem"))
    }

    pub fn acceptor(&self, wants_certificate: bool) -> TlsAcceptor {
        let crypto = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let builder = rustls::ServerConfig::builder_with_provider(crypto.clone())
            .with_safe_default_protocol_versions()
            .unwrap();
        let builder = if wants_certificate {
            let mut roots = rustls::RootCertStore::empty();
            roots.add(CertificateDer::from_pem_file(self.file("ca")).unwrap()).unwrap();
            builder.with_client_cert_verifier(
                WebPkiClientVerifier::builder_with_provider(roots.into(), crypto).build().unwrap(),
            )
        } else {
            builder.with_no_client_auth()
        };
        let chain = vec![CertificateDer::from_pem_file(self.file("server")).unwrap()];
        let mut config = builder
            .with_single_cert(chain, PrivateKeyDer::from_pem_file(self.file("server")).unwrap())
            .unwrap();
        config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
        Arc::new(config).into()
    }
}

impl Server {
    pub async fn start<F: Future<Output = Response<Bytes>> + Send + 'static>(
        tls: Option<TlsAcceptor>,
        answer: impl Fn(Request<Bytes>) -> F + Clone + Send + Sync + 'static,
    ) -> Self {
        let requests = Arc::<Mutex<Vec<_>>>::default();
        let seen = requests.clone();
        let service = hyper::service::service_fn(move |request: Request<hyper::body::Incoming>| {
            let (answer, seen) = (answer.clone(), seen.clone());
            async move {
                let (head, body) = request.into_parts();
                let request = Request::from_parts(
                    head,
                    body.collect().await.map(|all| all.to_bytes()).unwrap_or_default(),
                );
                seen.lock().unwrap().push(request.clone());
                Ok::<_, Infallible>(answer(request).await.map(Full::new))
            }
        });
        let port = listen(move |stream| {
            let (tls, service, http) =
                (tls.clone(), service.clone(), auto::Builder::new(TokioExecutor::new()));
            async move {
                let Some(tls) = tls else {
                    return drop(http.serve_connection(TokioIo::new(stream), service).await);
                };
                match tls.accept(stream).into_fallible().await {
                    Ok(stream) => drop(http.serve_connection(TokioIo::new(stream), service).await),
                    // Closing with unread bytes would reset the connection, and could lose the alert.
                    Err((_, mut stream)) => drop(stream.read_to_end(&mut Vec::new()).await),
                }
            }
        });
        Self { port: port.await, requests }
    }

    /// Answers 200 to everything.
    pub async fn agreeable(tls: Option<TlsAcceptor>) -> Self {
        Self::start(tls, async |_| Response::default()).await
    }

    pub fn url(&self, scheme: &str) -> String {
        format!("{scheme}://127.0.0.1:{}", self.port)
    }

    pub fn count(&self) -> usize {
        self.requests.lock().unwrap().len()
    }
}

/// Gives each connection to a new loopback port to `serve`, and says which port that is.
pub async fn listen<F: Future<Output = ()> + Send + 'static>(
    serve: impl Fn(TcpStream) -> F + Send + 'static,
) -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let port = listener.local_addr().unwrap().port();
    tokio::spawn(async move {
        loop {
            let (stream, _) = listener.accept().await.unwrap();
            _ = stream.set_nodelay(true);
            tokio::spawn(serve(stream));
        }
    });
    port
}

/// A request's line and headers, or nothing if the connection ends first.
pub async fn read_head(stream: &mut TcpStream) -> String {
    let mut head = Vec::new();
    while !head.ends_with(b"\r\n\r\n") {
        let Ok(byte) = stream.read_u8().await else { return String::new() };
        head.push(byte);
    }
    String::from_utf8(head).unwrap()
}

pub fn status(status: u16) -> Response<Bytes> {
    Response::builder().status(status).body(Bytes::new()).unwrap()
}
