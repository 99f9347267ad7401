//! Kills each command that writes a file at random moments, and also runs it on a disk that is too small.
//!
//! Afterwards the output must be either the complete earlier file or the complete new one. After the next
//! successful run, no temporary file may remain.

use std::fs;
use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Result, ensure};
use pssr_benches::{Server, heading, pssr, timed, write_noise};
use pssr_plan::Field;

const KILLS: usize = 60;
const DISKS: usize = 12;
const EARLIER: &[u8] = b"earlier\n";

pub(crate) fn run() -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let folder = scratch.path();
    prepare(folder)?;
    let [first, second] =
        [Server::start(folder, "store --plan plan")?, Server::start(folder, "store --plan plan")?];
    let get = format!(
        "get --no-cache --server http://{} --server http://{} -o out --force a",
        first.address, second.address
    );

    heading(
        "command | kills that left the earlier output | that left the new | runs that a full disk stopped",
    );
    for arguments in [
        "pack files -o out/a",
        "catalog rows.csv -o out/a",
        &get,
        "decode request/secret answer-1 answer-2 -o out --force",
    ] {
        let (time, _) = timed(&mut pssr(folder, arguments))?;
        let expected = fs::read(folder.join("out/a"))?;
        let mut left_new = 0;
        for _ in 0..KILLS {
            fs::write(folder.join("out/a"), EARLIER)?;
            let mut child = pssr(folder, arguments).stdout(Stdio::null()).spawn()?;
            std::thread::sleep(time.mul_f64(rand::random_range(0.0..1.2)));
            child.kill()?;
            child.wait()?;
            let left = fs::read(folder.join("out/a"))?;
            ensure!(left == EARLIER || left == expected, "{arguments} left a broken output");
            left_new += usize::from(left == expected);
        }
        timed(&mut pssr(folder, arguments))?;
        ensure!(
            fs::read_dir(folder.join("out"))?.count() == 1,
            "{arguments} left a temporary file"
        );

        fs::write(folder.join("expected"), &expected)?;
        let mut stopped = 0;
        for _ in 0..DISKS {
            stopped += usize::from(!fits(
                folder,
                arguments,
                rand::random_range(8192..3 * expected.len()),
            )?);
        }
        let name = arguments.split(' ').next().unwrap_or_default();
        println!("| {name} | {} | {left_new} | {stopped} of {DISKS} |", KILLS - left_new);
    }
    Ok(())
}

fn prepare(folder: &Path) -> Result<()> {
    for name in ["files", "out"] {
        fs::create_dir(folder.join(name))?;
    }
    for (name, bytes) in [("a", 24 << 20), ("b", 25 << 20)] {
        write_noise(&folder.join("files").join(name), Field::GF256, bytes)?;
    }
    let mut rows = b"key,value\n".to_vec();
    for number in 0..400_000 {
        writeln!(rows, "{:032x},{number}", rand::random::<u128>())?;
    }
    fs::write(folder.join("rows.csv"), rows)?;
    for arguments in [
        "pack files -o store",
        "plan full:2,1 --scheme balanced -o plan",
        "query --plan plan --manifest store -o request a",
        "answer store request/query-1 -o answer-1",
        "answer store request/query-2 -o answer-2",
    ] {
        timed(&mut pssr(folder, arguments))?;
    }
    Ok(())
}

/// Runs the command with `out` on a private disk of `disk_bytes`, and returns whether its output fitted.
fn fits(folder: &Path, arguments: &str, disk_bytes: usize) -> Result<bool> {
    let script = format!(
        "mount -t tmpfs -o size={disk_bytes} none out && echo earlier > out/a || exit 9
        if \"$0\" {arguments} > /dev/null 2> error; then echo fits; cmp out/a expected
        else [ $? = 1 ] && grep -q 'No space left' error && [ \"$(cat out/a)\" = earlier ]
        fi && [ \"$(ls -A out)\" = a ] || {{ cat error >&2; exit 1; }}"
    );
    let mut command = Command::new("unshare");
    command
        .args(["--map-root-user", "--mount", "sh", "-c", &script])
        .arg(pssr(folder, "").get_program());
    Ok(timed(command.current_dir(folder))?.1.contains("fits"))
}
