/// Declares a section of a settings file, so that each key is stated once: its help, name, type, range and default.
///
/// It makes the struct, the list `KEYS`, and `read_keys`. A field's expression may use the file, its own dotted key,
/// the further arguments, and the fields above it. The fields under `and` are no keys.
#[doc(hidden)]
#[macro_export]
macro_rules! section {
    (
        $(#[$attribute:meta])*
        $name:ident($prefix:literal, $file:ident, $key:ident $(, $argument:ident: $kind:ty)*) {
            $($(#[$help:meta])* $field:ident: $type:ty = $read:expr;)+
        }
        $(and { $($(#[$note:meta])* $private:ident: $private_type:ty = $private_value:expr;)+ })?
    ) => {
        $(#[$attribute])*
        #[derive(Clone, Debug, PartialEq, serde::Serialize)]
        #[non_exhaustive]
        pub struct $name {
            $($(#[$help])* pub $field: $type,)+
            $($($(#[$note])* #[serde(skip)] pub(crate) $private: $private_type,)+)?
        }

        impl $name {
            pub(crate) const KEYS: &[&str] = &[$(concat!($prefix, stringify!($field))),+];

            pub(crate) fn read_keys(
                $file: &$crate::input::Document
                $(, $argument: $kind)*
            ) -> Result<Self, $crate::input::InputError> {
                $(let $field: $type = {
                    #[allow(unused_variables)]
                    let $key = concat!($prefix, stringify!($field));
                    $read
                };)+
                $($(let $private: $private_type = $private_value;)+)?
                Ok(Self { $($($private,)+)? $($field),+ })
            }
        }
    };
}
