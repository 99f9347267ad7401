//! The shipped `nginx.conf`, in front of two processes of a test.

use std::net::TcpStream;

use crate::support::*;

/// The scratch folder must hold a certificate. With the scheme `http`, nginx does not use it.
pub(crate) fn start(scratch: &Scratch, processes: [&Server; 2], scheme: &str) -> Server {
    let address = format!("127.0.0.1:{}", free_port());
    let ssl = if scheme == "https" { " ssl" } else { "" };
    let shipped = std::fs::read_to_string(root().join("docs/nginx.conf")).unwrap();
    let local = shipped
        .replace("127.0.0.1:7001", processes[0].address())
        .replace("127.0.0.1:7002", processes[1].address())
        .replace("listen 8443 ssl", &format!("listen {address}{ssl}"));
    scratch.write("nginx.conf", local);
    let call = "PATH=$PATH:/usr/sbin
        exec nginx -e stderr -p . -c nginx.conf -g 'daemon off; master_process off;' 2>> log";
    let child = scratch.shell(call).spawn().unwrap();
    let nginx = Server { child, url: format!("{scheme}://{address}") };
    eventually(|| TcpStream::connect(&address).is_ok());
    nginx
}
