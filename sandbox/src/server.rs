//! The provider on a loopback socket.

use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::Bytes;
use http::{Request, Response, StatusCode};
use http_body_util::{BodyExt, Either, Full, LengthLimitError, Limited};
use hyper::body::{Body, Frame, Incoming, SizeHint};
use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::server::conn::auto;
use signwire::internal::{limits, runtime};
use tokio::net::{TcpListener, TcpSocket};
use tokio::task::{JoinHandle, JoinSet};

use crate::provider::Provider;
use crate::receiver::Receiver;
use crate::{control, reply};

/// Room for a test that opens thousands of connections at once.
const BACKLOG: u32 = 8192;

/// Starts serving. Aborting the task closes the port and every connection.
pub fn spawn(provider: Arc<Provider>, port: u16) -> io::Result<(SocketAddr, JoinHandle<()>)> {
    let runtime = runtime::handle()?;
    let _context = runtime.enter();
    let socket = TcpSocket::new_v4()?;
    socket.set_reuseaddr(cfg!(unix))?;
    socket.bind((Ipv4Addr::LOCALHOST, port).into())?;
    let listener = socket.listen(BACKLOG)?;
    Ok((listener.local_addr()?, runtime.spawn(accept(listener, provider))))
}

async fn accept(listener: TcpListener, provider: Arc<Provider>) {
    let (mut connections, receiver) = (JoinSet::new(), Arc::new(Receiver::default()));
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            // Out of file descriptors: some come back as connections end.
            tokio::time::sleep(Duration::from_millis(20)).await;
            continue;
        };
        while connections.try_join_next().is_some() {}
        let (provider, receiver) = (provider.clone(), receiver.clone());
        connections.spawn(async move {
            _ = stream.set_nodelay(true);
            let service = service_fn(|request| serve(provider.clone(), receiver.clone(), request));
            // An error here is a fault that we injected, or a client that went away.
            _ = auto::Builder::new(TokioExecutor::new())
                .serve_connection(TokioIo::new(stream), service)
                .await;
        });
    }
}

async fn serve(
    provider: Arc<Provider>,
    receiver: Arc<Receiver>,
    request: Request<Incoming>,
) -> io::Result<Response<Either<Full<Bytes>, CutOff>>> {
    let whole = |response: Response<Bytes>| Ok(response.map(|body| Either::Left(Full::new(body))));
    let (head, body) = request.into_parts();
    let request = match Limited::new(body, limits::REQUEST_BODY_BYTES).collect().await {
        Ok(body) => Request::from_parts(head, body.to_bytes()),
        Err(error) if error.is::<LengthLimitError>() => {
            let message =
                format!("the body is larger than the limit of {} bytes", limits::REQUEST_BODY_BYTES);
            return whole(reply::json(
                StatusCode::PAYLOAD_TOO_LARGE,
                &serde_json::json!({ "error": message }),
            ));
        }
        Err(error) => return Err(io::Error::other(error)),
    };
    if let Some(response) = receiver.handle(&request).or_else(|| control::handle(&provider, &request)) {
        return whole(response);
    }
    let answer = provider.handle(&request);
    if !answer.delay.is_zero() {
        tokio::time::sleep(answer.delay).await;
    }
    match answer.response {
        Some(response) if answer.cut => Ok(response.map(|body| Either::Right(CutOff { body, polls: 0 }))),
        Some(response) => whole(response),
        None => Err(io::ErrorKind::ConnectionAborted.into()),
    }
}

/// A body that promises all of its length, gives half and fails.
struct CutOff {
    body: Bytes,
    polls: u8,
}

impl Body for CutOff {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        self.polls += 1;
        match self.polls {
            1 => Poll::Ready(Some(Ok(Frame::data(self.body.slice(..self.body.len() / 2))))),
            // A pause, in which the server flushes what it has.
            2 => {
                context.waker().wake_by_ref();
                Poll::Pending
            }
            _ => Poll::Ready(Some(Err(io::ErrorKind::ConnectionAborted.into()))),
        }
    }

    fn size_hint(&self) -> SizeHint {
        SizeHint::with_exact(self.body.len() as u64)
    }
}
