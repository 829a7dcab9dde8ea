//! What the bindings rely on. Their own suites test the same through each language.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use signwire::{ClientBuilder, DeliveryOptions, DeliveryQuery, ErrorCode, Inbox, Sender, Signer, Verifier};
use signwire_bridge::{
    Client, CompletionQueue, Kind, Operation, Options, Output, Payload, SignOptions, Value,
};

fn client() -> ClientBuilder {
    signwire::Client::builder("clearhold").base_url("http://127.0.0.1:1").key_id("id").secret("s3cret")
}

fn sample(name: &str, kind: Kind) -> Value {
    match kind {
        Kind::Text | Kind::Url | Kind::SecretUrl | Kind::Id | Kind::Scalar | Kind::Path => {
            Value::Text("dead".into())
        }
        Kind::Texts => Value::Texts(vec![]),
        Kind::Flag => Value::Flag(true),
        Kind::Count | Kind::Size => Value::Integer(1),
        Kind::Duration => Value::Duration(Duration::from_secs(1)),
        Kind::Time => Value::Time(SystemTime::UNIX_EPOCH),
        Kind::Secret | Kind::Secrets => Value::Secret("s3cret".into()),
        Kind::Params => Value::Params(vec![]),
        Kind::Headers | Kind::TextHeaders | Kind::Fields => Value::Fields(vec![]),
        Kind::Files => Value::Files(vec![]),
        Kind::Bytes | Kind::Json => Value::Bytes("{}".into()),
        Kind::RateLimit => Value::RateLimit(None),
        Kind::Listener if name == "on_call" => Value::CallListener(Arc::new(|_| {})),
        Kind::Listener => Value::Listener(Arc::new(|_| {})),
    }
}

fn set_every_option<B: Options>(builder: B) {
    let set = builder.set_all(B::SPECS.iter().map(|spec| (spec.name, sample(spec.name, spec.kind))));
    assert_eq!(set.err().map(|error| error.message), None, "{}", B::OWNER);
}

#[test]
fn every_option_takes_a_value_of_the_kind_that_its_row_names() {
    set_every_option(client());
    set_every_option(Client::new(client(), false).unwrap().request("GET", "/"));
    set_every_option(Signer::builder("paket"));
    set_every_option(SignOptions::default());
    set_every_option(Verifier::builder("paket"));
    set_every_option(Inbox::builder(Verifier::builder("paket").secret("s3cret").build().unwrap()));
    set_every_option(Sender::builder("paket"));
    set_every_option(DeliveryOptions::default());
    set_every_option(DeliveryQuery::default());
}

#[test]
fn work_that_needs_no_wait_ends_on_the_callers_thread() {
    let operation = Operation::ready(()).map(|()| format!("{:?}", std::thread::current().id()));
    let result = Arc::<CompletionQueue>::default().run_briefly(1, operation, Duration::ZERO, false);
    let here = format!("{:?}", std::thread::current().id());
    assert!(matches!(result, Some(Ok(Output::Text(thread))) if thread == here));
}

#[test]
fn a_caller_that_may_idle_gets_the_result_of_a_call_that_the_background_runtime_made() {
    let rude = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", rude.local_addr().unwrap());
    std::thread::spawn(move || std::io::Read::read(&mut rude.accept().unwrap().0, &mut [0]));
    let client = Client::new(client().base_url(url).max_attempts(1), false).unwrap();
    // A thread that belongs to a runtime is never given the local one.
    let background = signwire::internal::runtime::handle().unwrap();
    let _context = background.enter();
    let call = client.request("GET", "/").send();
    let result = Arc::<CompletionQueue>::default().run_briefly(1, call, Duration::from_secs(20), true);
    assert!(matches!(result, Some(Err(error)) if error.code == ErrorCode::ConnectionLost));
}

#[test]
fn a_call_that_outlasts_its_callers_limit_can_still_be_cancelled_and_reports_to_the_queue() {
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let client =
        Client::new(client().base_url(format!("http://{}", silent.local_addr().unwrap())), true).unwrap();
    let queue = Arc::<CompletionQueue>::default();
    assert!(
        queue.run_briefly(7, client.request("GET", "/").send(), Duration::from_millis(1), false).is_none()
    );
    queue.cancel(7);
    queue.wait(Some(Duration::from_secs(20)));
    let completion = queue.take_while(|_| true).pop().unwrap();
    assert_eq!(completion.operation, 7);
    assert!(matches!(completion.payload, Payload::Result(Err(error)) if error.code == ErrorCode::Cancelled));
}

#[test]
fn a_float_in_plain_digits_is_what_rust_writes() {
    for float in [9.6e-5, -1.5e-1, 1e21, 1.25, -1234.5, 1200.0, f64::MAX, f64::MIN_POSITIVE, 5e-324] {
        assert_eq!(signwire_bridge::plain_digits(&format!("{float:e}")), Some(float.to_string()));
    }
    for (number, plain) in
        [("0.5e1", "5"), ("-0.050e1", "-0.50"), ("0.05e3", "50"), ("0e3", "0"), ("0.00e1", "0.0")]
    {
        assert_eq!(signwire_bridge::plain_digits(number).unwrap(), plain);
    }
    assert_eq!(signwire_bridge::plain_digits("1E+401"), None);
}
