//! Runs the commands that the README, the docs and `--help` show.
//!
//! A page's `sh` blocks run in order in one shell. In a `console` block, each line that follows a
//! `$` command must be part of what it prints. Of Cargo's own commands, only `cargo run` is run.

use std::fs;

use itertools::Itertools;

use crate::support::*;

fn blocks<'a>(page: &'a str, language: &str) -> Vec<&'a str> {
    page.split("```")
        .skip(1)
        .step_by(2)
        .filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n'))
        .collect()
}

/// With free ports, and with the servers that it leaves running stopped at its end.
fn runnable(script: &str) -> String {
    let lines = script
        .replace("cargo run --release --", "pssr")
        .lines()
        .filter(|line| !line.contains("cargo "))
        .join("\n");
    let script = (7001..=7006).fold(lines, |script, port| {
        script.replace(&format!(":{port}"), &format!(":{}", free_port()))
    });
    format!("trap 'kill $(jobs -p) 2> /dev/null || true' EXIT\n{script}")
}

#[test]
fn the_commands_on_every_page_work() {
    let pages = fs::read_dir(root().join("docs"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .chain(["README.md", "CONTRIBUTING.md"].map(|name| root().join(name)));
    let mut checked = 0;
    for path in pages.filter(|path| path.extension().is_some_and(|extension| extension == "md")) {
        let page = fs::read_to_string(&path).unwrap();
        let scratch = Scratch::new();
        scratch.ok(&format!("cp -r '{}' data", root().join("data").display()));
        scratch.ok(&runnable(&blocks(&page, "sh").concat()));
        for example in blocks(&page, "console").iter().flat_map(|block| block[2..].split("\n$ ")) {
            let (command, expected) = example.split_once('\n').unwrap_or((example, ""));
            let printed = scratch.ok(command).split_whitespace().join(" ");
            for line in expected
                .lines()
                .map(|line| line.split_whitespace().join(" "))
                .filter(|line| line != "...")
            {
                assert!(
                    printed.contains(&line),
                    "{}: {command} printed {printed:?}, without {line:?}",
                    path.display()
                );
            }
            checked += 1;
        }
        for link in page
            .split("](")
            .skip(1)
            .filter_map(|rest| rest.split([')', '#']).next())
            .filter(|link| !link.contains("://"))
        {
            assert!(
                path.with_file_name("").join(link).exists(),
                "{}: {link} is missing",
                path.display()
            );
        }
    }
    assert!(checked > 10);
}

#[test]
fn every_command_has_an_example_that_works_and_a_manual_page() {
    let scratch = Scratch::packed(3000, "");
    let help = scratch.ok("pssr --help");
    let by_job = help.split_once("Try it:").unwrap().1.split_once("Options:").unwrap().0;
    let listed = by_job.lines().filter(|line| line.starts_with("  "));
    let commands = listed.map(|line| line.split_whitespace().next().unwrap()).collect_vec();
    assert!(help.lines().all(|line| line.len() <= 100), "{help}");
    let example = |command: &&str| {
        let example = scratch
            .ok(&format!("pssr {command} --help"))
            .split("Example:")
            .nth(1)
            .unwrap()
            .split_whitespace()
            .join(" ");
        assert!(example.starts_with(&format!("pssr {command} ")), "{example}");
        match *command {
            "answer" => format!("{example}\n{}", example.replace("-1", "-2")),
            "sum" => format!(
                "for part in 1 2; do pssr answer files.store request/query-1 --shard $part/2 -o part-$part; done\n{example}"
            ),
            "serve" => format!("{example} &\n{} &", example.replace("7001", "7002")),
            "lookup" => format!(
                "for port in :7003 :7004; do pssr serve files.catalog --listen $port & done\n{example}"
            ),
            _ => example,
        }
    };
    scratch.ok(&runnable(&commands.iter().map(example).join("\n")));
    scratch.take_fetched("fetched");
    assert_eq!(scratch.list("man1").len(), commands.len() + 1);
    assert!(
        scratch.ok("pssr man").contains(".TH pssr 1")
            && scratch.ok("source pssr.bash; complete -p pssr").contains("_pssr")
    );
}
