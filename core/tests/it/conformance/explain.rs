use signwire::Cause;

use super::verify::{builder, options};
use super::{body, cases, pairs, texts};

#[test]
fn explaining() {
    for case in cases("explain.json") {
        let (verifier, headers, expect) =
            (builder(&case).build().unwrap(), pairs(&case["headers"]), &case["expect"]);
        let explanation = verifier.explain_with(body(&case), &headers, options(&case));
        let text = explanation.to_string();
        let context = format!("{}\n{text}", case["name"]);
        assert_eq!(explanation.cause().as_str(), expect["cause"], "{context}");
        assert!(texts(&expect["text_contains"]).iter().all(|part| text.contains(part)), "{context}");
        assert!(!texts(&expect["text_lacks"]).iter().any(|part| text.contains(part)), "{context}");
        let accepted = verifier.verify_with(body(&case), &headers, options(&case)).is_ok();
        assert_eq!(accepted, explanation.cause() == Cause::None, "{context}");
    }
}

#[test]
fn every_cause_has_a_case() {
    let cases = cases("explain.json");
    for cause in Cause::ALL {
        assert!(cases.iter().any(|case| case["expect"]["cause"] == cause.as_str()), "{cause}");
    }
}
