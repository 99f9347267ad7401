//! Creates files with an access list of their own.

#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::os::windows::ffi::OsStrExt;
use std::os::windows::io::FromRawHandle;
use std::path::Path;
use std::ptr::null_mut;

use windows_sys::Win32::Foundation::{
    GENERIC_READ, GENERIC_WRITE, INVALID_HANDLE_VALUE, LocalFree,
};
use windows_sys::Win32::Security::Authorization::{
    ConvertStringSecurityDescriptorToSecurityDescriptorW, SDDL_REVISION_1,
};
use windows_sys::Win32::Security::{PSECURITY_DESCRIPTOR, SECURITY_ATTRIBUTES};
use windows_sys::Win32::Storage::FileSystem::{
    CREATE_NEW, CreateFileW, FILE_ATTRIBUTE_NORMAL, FILE_ATTRIBUTE_TEMPORARY,
    FILE_FLAG_DELETE_ON_CLOSE, FILE_FLAG_OPEN_REPARSE_POINT, FILE_SHARE_DELETE, FILE_SHARE_NONE,
    FILE_SHARE_READ, FILE_SHARE_WRITE,
};

/// Creates a private file at `path`, which must not exist. It can be renamed while it is open.
pub(crate) fn create_new(path: &Path) -> io::Result<File> {
    create(path, FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE, FILE_ATTRIBUTE_NORMAL)
}

pub(super) fn create_temporary(path: &Path) -> io::Result<File> {
    create(path, FILE_SHARE_NONE, FILE_ATTRIBUTE_TEMPORARY | FILE_FLAG_DELETE_ON_CLOSE)
}

fn create(path: &Path, sharing: u32, flags: u32) -> io::Result<File> {
    let (folder, name) = path.parent().zip(path.file_name()).ok_or(io::ErrorKind::InvalidInput)?;
    // A canonical path may be longer than 260 characters.
    let path = folder.canonicalize()?.join(name);
    let path: Vec<u16> = path.as_os_str().encode_wide().chain([0]).collect();
    let descriptor = OwnerOnly::new()?;
    let attributes = SECURITY_ATTRIBUTES {
        nLength: size_of::<SECURITY_ATTRIBUTES>() as u32,
        lpSecurityDescriptor: descriptor.0,
        bInheritHandle: 0,
    };
    // SAFETY: `path` ends in a zero, and it, the attributes and their descriptor outlive the call.
    let handle = unsafe {
        CreateFileW(
            path.as_ptr(),
            GENERIC_READ | GENERIC_WRITE,
            sharing,
            &attributes,
            CREATE_NEW,
            // A link at `path` counts as an existing file, and is not followed.
            flags | FILE_FLAG_OPEN_REPARSE_POINT,
            null_mut(),
        )
    };
    if handle == INVALID_HANDLE_VALUE {
        return Err(io::Error::last_os_error());
    }
    // SAFETY: the handle is open, and nothing else owns it.
    Ok(unsafe { File::from_raw_handle(handle) })
}

/// A security descriptor that admits only a file's owner.
struct OwnerOnly(PSECURITY_DESCRIPTOR);

impl OwnerOnly {
    fn new() -> io::Result<Self> {
        // This access list (D) inherits nothing (P), and allows (A) all access (FA) to the owner (OW).
        let text = windows_sys::w!("D:P(A;;FA;;;OW)");
        let mut descriptor = null_mut();
        // SAFETY: `text` is static and ends in a zero, `descriptor` can be written, and the size is optional.
        let is_made = unsafe {
            ConvertStringSecurityDescriptorToSecurityDescriptorW(
                text,
                SDDL_REVISION_1,
                &mut descriptor,
                null_mut(),
            ) != 0
        };
        if is_made { Ok(Self(descriptor)) } else { Err(io::Error::last_os_error()) }
    }
}

impl Drop for OwnerOnly {
    fn drop(&mut self) {
        // SAFETY: the system allocated the descriptor for `LocalFree`, and only this value holds it.
        unsafe { LocalFree(self.0) };
    }
}
