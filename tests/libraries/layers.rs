//! In every crate, imports run one way: between files, and between folders.
//!
//! This reads the source as text, which is enough for the plain forms of `use` that it has.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use itertools::Itertools;

/// A module or an item, from the root of its crate.
type Name = Vec<String>;
/// For each module, the paths that it imports, as they are written.
type Imports = BTreeMap<Name, Vec<Name>>;

fn read_folder(folder: &Path, module: &Name, imports: &mut Imports) {
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        let stem = path.file_stem().unwrap().to_str().unwrap();
        let child = [&module[..], &[stem.to_owned()]].concat();
        if path.is_dir() {
            read_folder(&path, &child, imports);
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let own = if matches!(stem, "lib" | "main" | "mod") { module.clone() } else { child };
            imports.insert(own, paths_in(&fs::read_to_string(&path).unwrap()));
        }
    }
}

/// The paths of `use` statements, and any other that starts at the crate or at the parent.
fn paths_in(source: &str) -> Vec<Name> {
    let source = source.split("#[cfg(test)]").next().unwrap();
    let code = source.lines().filter(|line| !line.trim_start().starts_with("//")).join(" ");
    // A visibility names a module, and imports nothing.
    let code = code.replace("pub(in crate::", "pub(");
    let mut paths = Vec::new();
    let mut other_code = String::new();
    for statement in code.split(';') {
        match format!(" {statement}").split_once(" use ") {
            // The word also turns up in messages.
            Some((_, tree)) if !tree.contains('"') => expand(&tree.replace(' ', ""), &mut paths),
            _ => other_code += statement,
        }
    }
    for word in other_code.split(|c: char| !c.is_alphanumeric() && !"_:".contains(c)) {
        if word.starts_with("crate::") || word.starts_with("super::") {
            expand(word, &mut paths);
        }
    }
    paths
}

/// Turns `a::{b, c}` into `a::b` and `a::c`.
fn expand(tree: &str, paths: &mut Vec<Name>) {
    let (prefix, items) = tree.trim_end_matches('}').split_once('{').unwrap_or(("", tree));
    assert!(!items.contains('{'), "{tree} has braces within braces");
    for item in items.split(',').filter(|item| !item.is_empty()) {
        paths.push(format!("{prefix}{item}").split("::").map(str::to_owned).collect());
    }
}

/// The module that defines what `path` names, unless that is in another crate.
fn resolve(imports: &Imports, from: &Name, path: &[String]) -> Option<Name> {
    let mut module = from.clone();
    for (place, segment) in path.iter().enumerate() {
        let child = [&module[..], std::slice::from_ref(segment)].concat();
        match &segment[..] {
            "crate" => module.clear(),
            "super" => _ = module.pop(),
            "self" => {}
            _ if imports.contains_key(&child) => module = child,
            _ if place == 0 => return None,
            _ => {
                // A re-export names a module below, so following one cannot go round.
                let mut below = imports[&module]
                    .iter()
                    .filter(|other| other[0] != "crate" && other[0] != "super");
                let passed_on = below.find(|other| other.last() == Some(segment));
                return passed_on
                    .map_or(Some(module.clone()), |other| resolve(imports, &module, other));
            }
        }
    }
    Some(module)
}

/// The modules that lie on a circle, or lead to one, once names are cut to `depth`.
fn in_circles(imports: &Imports, depth: usize) -> BTreeSet<String> {
    let label = |module: &Name| module.iter().take(depth).join("::");
    let mut arrows = BTreeSet::new();
    for (module, paths) in imports {
        let targets = paths.iter().filter_map(|path| resolve(imports, module, path));
        arrows.extend(targets.map(|target| (label(module), label(&target))));
    }
    arrows.retain(|(from, to)| from != to);
    loop {
        let importers: BTreeSet<_> = arrows.iter().map(|(from, _)| from.clone()).collect();
        let before = arrows.len();
        arrows.retain(|(_, to)| importers.contains(to));
        if arrows.len() == before {
            return importers;
        }
    }
}

#[test]
fn no_modules_of_a_crate_import_each_other_in_a_circle() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let crates =
        fs::read_dir(root.join("crates")).unwrap().map(|entry| entry.unwrap().path().join("src"));
    let benches = ["atlas", "commands", "shared", "soak", "throughput"]
        .map(|name| root.join("benches").join(name));
    let bindings = ["c", "python"].map(|name| root.join("bindings").join(name).join("src"));
    for folder in crates.chain(benches).chain(bindings) {
        let mut imports = Imports::new();
        read_folder(&folder, &Name::new(), &mut imports);
        for depth in 1..=3 {
            assert_eq!(in_circles(&imports, depth), BTreeSet::new(), "{}", folder.display());
        }
    }
}

#[test]
fn a_circle_through_a_re_export_is_found() {
    let module = |name: &str, source| {
        (name.split_terminator(' ').map(str::to_owned).collect(), paths_in(source))
    };
    let mut imports = Imports::from([
        module("", "mod a; mod b; pub use a::First;"),
        module("a", "use std::fmt; use super::b::{Second, Third};"),
        module("b", "fn make() { crate::First::new(); }"),
    ]);
    assert!(in_circles(&imports, 1).contains("b"));
    imports.extend([module("b", "use std::fmt;")]);
    assert!(in_circles(&imports, 1).is_empty());
}
