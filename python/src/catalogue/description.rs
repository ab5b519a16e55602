//! What is known of a plugin, and its keyword arguments from `[protocol.params]` or `[jammer.params]`.

use hopyard::input::{InputError, Params};
use hopyard::plugins::Dependencies;
use serde::Deserialize;
use serde_json::{Map, Value as Json};

use crate::role::{Call, Kind};

/// A plugin, as `hopyard._plugins` describes it.
#[derive(Clone, Default, Deserialize)]
pub struct Description {
    pub kind: Kind,
    pub name: String,
    pub version: String,
    /// The values of a script that it uses, and what was read as it was loaded.
    #[serde(default)]
    pub dependencies: Dependencies,
    pub timeout: f64,
    params: Vec<Parameter>,
    /// Whether its function takes any further keyword.
    takes_any: bool,
    pub data_bytes: usize,
    pub knows_n: bool,
    pub knows: String,
    /// Why it cannot be run. That matters only to an experiment that names it.
    error: Option<String>,
}

#[derive(Clone, Deserialize)]
struct Parameter {
    name: String,
    required: bool,
    /// Left out unless it is a number, text or a flag. Python then fills it in.
    default: Option<Json>,
    /// From its annotation, or else from its default.
    #[serde(rename = "type")]
    kind: Option<Type>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Type {
    Bool,
    Int,
    Float,
    Str,
}

impl Type {
    fn check(self, value: &Json) -> Result<(), &'static str> {
        let (fits, allowed) = match self {
            Type::Bool => (value.is_boolean(), "allowed: true or false"),
            Type::Int => (value.is_i64() || value.is_u64(), "allowed: a whole number"),
            Type::Float => (value.is_number(), "allowed: a finite number"),
            Type::Str => (value.is_string(), "allowed: text, in quotes"),
        };
        fits.then_some(()).ok_or(allowed)
    }
}

impl Description {
    pub(super) fn named(kind: Kind, name: &str) -> Self {
        Self { kind, name: name.into(), ..Self::default() }
    }

    /// How to call the plugin with these `params`.
    pub(super) fn call(&self, params: &mut Params<'_>) -> Result<Call, InputError> {
        self.error.iter().try_for_each(|error| Err(InputError::new(error)))?;
        let (given, mut arguments) = (params.given(), Map::new());
        for Parameter { name, required, default, kind } in &self.params {
            let is_given = given.contains(name);
            if is_given || *required || default.is_some() {
                let value = params.any(name, default.clone())?;
                let checked = kind.filter(|_| is_given).map_or(Ok(()), |kind| kind.check(&value));
                checked.map_err(|allowed| params.refuse(name, allowed))?;
                arguments.insert(name.clone(), value);
            }
        }
        for name in given.into_iter().filter(|_| self.takes_any) {
            let value = params.any(&name, None)?;
            arguments.insert(name, value);
        }
        let params = Json::from(arguments).to_string();
        Ok(Call { kind: self.kind, name: self.name.clone(), params, timeout: self.timeout })
    }
}
