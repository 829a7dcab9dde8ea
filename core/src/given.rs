//! For bindings: applying their users' options to a builder.

/// Lets a builder's chain pass on only the options that were given, so that defaults stay in the core.
pub trait Given: Sized {
    /// Applies `option`, if there is one.
    fn given<T>(self, option: Option<T>, set: impl FnOnce(Self, T) -> Self) -> Self {
        match option {
            Some(value) => set(self, value),
            None => self,
        }
    }

    /// Applies each of `items`, in order.
    fn each<T>(self, items: Vec<T>, add: impl FnMut(Self, T) -> Self) -> Self {
        items.into_iter().fold(self, add)
    }
}

impl<B> Given for B {}
