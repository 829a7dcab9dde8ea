//! Servers and stores for the tests, all on loopback or in temporary folders.

mod stores;

pub use stores::TestStore;

use tokio::net::TcpSocket;

/// A socket that is bound but not listening. It refuses connections, and keeps its port from other tests.
pub fn closed_port() -> TcpSocket {
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    socket
}
