//! A testbed for jamming-resistant radio broadcast.
