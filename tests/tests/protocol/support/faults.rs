use oauth_core::ServerBuilder;
use oauth_tests::{Answer, App, Setup};

use super::{Spy, When};

/// The server goes on after one of these fails, if it took effect or only tidies up.
const SURVIVABLE: [&str; 5] = [
    "replace pending_request",
    "delete pending_request",
    "delete pushed_request",
    "delete sign_in",
    "delete user_code",
];

/// Repeats a scenario so that each of its store calls fails in turn: first before the call takes
/// effect, then after.
pub(crate) struct Faults {
    pub(crate) spy: Spy,
    app: App,
    round: Option<(usize, When)>,
    /// What is left of this round's fault.
    armed: Option<(usize, When)>,
}

impl Faults {
    pub(crate) async fn with(
        configure: impl FnOnce(ServerBuilder) -> ServerBuilder,
    ) -> (Self, App) {
        let mut setup = Setup::new().await;
        let spy = Spy::on(&mut setup);
        let app = setup.start(configure).await.unwrap();
        (Self { spy, app: app.clone(), round: None, armed: None }, app)
    }

    pub(crate) async fn new() -> (Self, App) {
        Self::with(|builder| builder).await
    }

    pub(crate) fn next_round(&mut self) -> bool {
        self.round = match (self.round, self.armed) {
            (None, _) => Some((0, When::Before)),
            (Some((position, when)), None) => Some((position + 1, when)),
            (Some((0, _)), Some(_)) => panic!("the scenario never called the store"),
            (Some((_, When::Before)), Some(_)) => Some((0, When::After)),
            (Some((_, When::After)), Some(_)) => return false,
        };
        self.armed = self.round;
        self.spy.state().failed_call = None;
        // So that writes which happen once a minute are due in every round.
        self.app.advance(120);
        true
    }

    /// Whether this round's fault hid the success of `call`.
    pub(crate) fn lost_answer_of(&self, call: &str) -> bool {
        matches!(self.round, Some((_, When::After)))
            && self.spy.state().failed_call.as_deref() == Some(call)
    }

    /// Runs `work` with cold caches, and names the call that failed in it, if one did.
    pub(crate) async fn run<T>(&mut self, work: impl Future<Output = T>) -> (T, Option<String>) {
        self.app.advance(2);
        let was_armed = self.armed.is_some();
        self.spy.state().fault = self.armed;
        let result = work.await;
        let mut state = self.spy.state();
        self.armed = state.fault.take();
        (result, state.failed_call.clone().filter(|_| was_armed))
    }

    /// Sends a request. If the fault strikes, checks that the answer is 503, and sends it again.
    pub(crate) async fn send(&mut self, mut request: impl AsyncFnMut() -> Answer) -> Answer {
        let (answer, failed_call) = self.run(request()).await;
        let Some(call) = failed_call else { return answer };
        if answer.status < 400 && SURVIVABLE.contains(&call.as_str()) {
            return answer;
        }
        let context = format!("{call}, {:?}: {answer:?}", self.round);
        assert_eq!((answer.status, answer.header("retry-after")), (503, "1"), "{context}");
        assert!(answer.text.contains("temporarily_unavailable"), "{context}");
        assert!(!answer.text.contains(Spy::FAILURE), "{context}");
        request().await
    }
}
