use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use tempfile::TempDir;
use tokio::net::TcpSocket;

/// An empty store that lasts as long as this does.
pub struct TestStore {
    pub url: String,
    pub redis: Option<Redis>,
    folder: TempDir,
    _port: Option<TcpSocket>,
}

/// A real server, which keeps its data and its port across a restart.
pub struct Redis {
    pub port: u16,
    child: Option<Child>,
    arguments: Vec<String>,
    pub folder: TempDir,
    _reserved: TcpSocket,
}

impl TestStore {
    pub fn new(kind: &str) -> Self {
        let mut store = Self { url: kind.into(), redis: None, folder: TempDir::new().unwrap(), _port: None };
        match kind {
            "memory" => {}
            "sqlite" => store.url = format!("sqlite://{}", store.path().display()),
            "redis" => {
                store.url = format!("redis://127.0.0.1:{}", store.redis.insert(Redis::start(&[])).port)
            }
            "unreachable" => {
                store.url =
                    format!("redis://{}", store._port.insert(super::closed_port()).local_addr().unwrap())
            }
            "foreign" => {
                store = Self::new("sqlite");
                std::fs::write(store.path(), "text\n".repeat(205)).unwrap();
            }
            _ => panic!("unknown store {kind}"),
        }
        store
    }

    /// The SQLite file, whose name a URL parser or SQL would misread.
    pub fn path(&self) -> PathBuf {
        self.folder.path().join("state 100%25?x='ü'#.db")
    }
}

impl Redis {
    /// `{port}` in an argument is its port.
    pub fn start(arguments: &[&str]) -> Self {
        let reserved = super::closed_port();
        let port = reserved.local_addr().unwrap().port();
        let usual = ["--port", "{port}", "--bind", "127.0.0.1", "--save", "", "--appendonly", "yes"];
        let arguments =
            usual.iter().chain(arguments).map(|text| text.replace("{port}", &port.to_string())).collect();
        let mut redis =
            Self { port, child: None, arguments, folder: TempDir::new().unwrap(), _reserved: reserved };
        redis.resume();
        redis
    }

    pub fn kill(&mut self) {
        if let Some(mut child) = self.child.take() {
            child.kill().unwrap();
            child.wait().unwrap();
        }
    }

    pub fn resume(&mut self) {
        let mut command = Command::new("redis-server");
        command.args(&self.arguments).current_dir(self.folder.path()).stdout(Stdio::piped());
        let child = self
            .child
            .insert(command.spawn().expect("redis-server must be installed; scripts/test does that"));
        let mut log = BufReader::new(child.stdout.take().unwrap()).lines().map_while(Result::ok);
        let seen: Vec<_> = log.by_ref().take_while(|line| !line.contains("Ready to accept")).collect();
        assert!(child.try_wait().unwrap().is_none(), "{seen:#?}");
        std::thread::spawn(move || log.count());
    }
}

impl Drop for Redis {
    fn drop(&mut self) {
        self.kill();
    }
}
