//! Signal processing for hopyard.
