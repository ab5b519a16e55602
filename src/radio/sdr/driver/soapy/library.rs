//! The parts of SoapySDR's C interface that the `soapysdr` crate lacks: its log, and its list of modules.

use std::cell::RefCell;
use std::ffi::{CStr, c_char};
use std::sync::Once;

use soapysdr_sys as sys;

use crate::radio::sdr::config::Arguments;
use crate::radio::sdr::driver::cures;
use crate::radio::sdr::fault::{Fault, refuse};

thread_local! {
    /// The first error that a driver has logged on this thread.
    static LOGGED_ERROR: RefCell<Option<String>> = const { RefCell::new(None) };
}

/// Sends what drivers log to our own log.
pub(super) fn route_logging() {
    static ONCE: Once = Once::new();
    // SAFETY: `forward` has the handler's signature, and lives as long as the process.
    ONCE.call_once(|| unsafe { sys::SoapySDR_registerLogHandler(Some(forward)) });
}

unsafe extern "C" fn forward(level: sys::SoapySDRLogLevel, message: *const c_char) {
    // These are the letters for overflows and underflows, which the streams report too.
    if level == sys::SOAPY_SDR_SSI || message.is_null() {
        return;
    }
    // SAFETY: SoapySDR passes a string that ends in NUL and outlives this call.
    let message = unsafe { CStr::from_ptr(message) }.to_string_lossy();
    let message = message.split_whitespace().collect::<Vec<_>>().join(" ");
    // A driver may log while its thread ends, when the log's own storage is gone. That must not unwind into C.
    let _ = std::panic::catch_unwind(|| match level {
        ..=sys::SOAPY_SDR_ERROR => {
            tracing::error!("driver: {message}");
            LOGGED_ERROR.with_borrow_mut(|first| *first = first.take().or(Some(message)));
        }
        sys::SOAPY_SDR_WARNING => tracing::warn!("driver: {message}"),
        _ => tracing::debug!("driver: {message}"),
    });
}

/// Runs `call`, and fails if the driver logs an error meanwhile. SoapyHackRF reports most failures in no other way.
pub fn unless_error_is_logged<T>(call: impl FnOnce() -> Result<T, Fault>) -> Result<T, Fault> {
    LOGGED_ERROR.take();
    let result = call();
    LOGGED_ERROR.take().map_or(result, |logged| Err(Fault::Device(logged)))
}

/// The arguments of each device that `args` matches.
pub fn find_devices(args: &str) -> Result<Vec<Vec<(String, String)>>, Fault> {
    cures::require_home(Arguments(args))?;
    route_logging();
    let found = soapysdr::enumerate(args)?;
    let pairs = |args: &soapysdr::Args| args.iter().map(|(key, value)| (key.into(), value.into())).collect();
    Ok(found.iter().map(pairs).collect())
}

/// The file of the module that has `driver`. The error says how to get it.
pub fn find_module(driver: &str) -> Result<String, Fault> {
    route_logging();
    // This loads the modules. No driver has this name, so none searches for devices.
    soapysdr::enumerate("driver=none-such")?;
    let mut count = 0;
    // SAFETY: the list has `count` strings that end in NUL. We own it and each loader's result, and free both once.
    let found = unsafe {
        let mut paths = sys::SoapySDR_listModules(&mut count);
        let found = (0..count).map(|index| *paths.add(index)).find_map(|path| {
            let loaded = soapysdr::Args::from_raw(sys::SoapySDR_getLoaderResult(path));
            Some((CStr::from_ptr(path).to_string_lossy().into_owned(), loaded.get(driver)?.to_owned()))
        });
        sys::SoapySDRStrings_clear(&mut paths, count);
        found
    };
    match found {
        Some((path, error)) if error.is_empty() => Ok(path),
        Some((path, error)) => refuse(format!("{path} did not load ({error}); install it again")),
        None => refuse(format!("SoapySDR has no driver `{driver}`; {}", cures::for_missing_module(driver))),
    }
}
