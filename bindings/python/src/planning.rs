//! The compiler: bounds, plans and the trade-off.

use std::ffi::CString;
use std::time::Duration;

use pssr_compiler::{Compiler, Error};
use pssr_plan::{Family, Scheme, Threshold};
use pyo3::exceptions::PyUserWarning;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyInt;

use crate::errors::{Raised, Result};
use crate::manifest::Manifest;
use crate::plan::{Plan, fraction};
use crate::work;

/// `pssr._planning.Problem`.
#[derive(FromPyObject)]
pub(crate) struct Problem {
    family: Spelling,
    servers: u32,
    collude: u32,
    spare: u32,
    scheme: String,
    max_subpackets: u32,
    min_rate: Option<String>,
    manifest: Option<Manifest>,
    time_limit: Duration,
}

#[derive(FromPyObject)]
enum Spelling {
    Generator(String),
    File(PyBackedBytes),
    Sets(Vec<Vec<String>>),
}

impl Problem {
    fn family(&self, py: Python<'_>) -> Result<Family> {
        let manifest = self.manifest.as_ref().map(|manifest| &manifest.0);
        let (family, notes) = py.detach(|| match (&self.family, manifest) {
            (Spelling::Generator(text), Some(manifest)) => {
                Ok((Family::generated_for(text, manifest)?, Vec::new()))
            }
            (Spelling::Generator(text), None) => Ok((text.parse()?, Vec::new())),
            (Spelling::Sets(sets), _) => Ok((Family::from_sets(sets)?, Vec::new())),
            (Spelling::File(bytes), _) => Family::from_file_bytes(bytes, manifest),
        })?;
        for note in notes {
            let note = CString::new(note).unwrap_or_default();
            PyErr::warn(py, &py.get_type::<PyUserWarning>(), &note, 2)?;
        }
        Ok(family)
    }

    fn compiler(&self) -> Result<Compiler> {
        let threshold = Threshold::new(self.servers, self.collude, self.spare)?;
        let mut compiler = Compiler::for_threshold(threshold)
            .with_time_limit(self.time_limit)
            .with_max_subpackets(self.max_subpackets);
        if self.scheme != "auto" {
            compiler = compiler.with_scheme(scheme_named(&self.scheme)?);
        }
        if let Some(rate) = &self.min_rate {
            compiler = compiler.with_min_rate(rate.parse()?);
        }
        if let Some(manifest) = &self.manifest {
            compiler = compiler.with_manifest(manifest.0.clone());
        }
        Ok(compiler)
    }

    fn solve<T: Send + 'static>(
        &self,
        py: Python<'_>,
        solve: impl FnOnce(&Compiler, &Family) -> Result<T, Error> + Send + 'static,
    ) -> Result<T> {
        let compiler = self.compiler()?;
        let family = self.family(py)?;
        work::leave_if_interrupted(py, move |_| Ok(solve(&compiler, &family)?))
    }
}

fn scheme_named(name: &str) -> Result<Scheme> {
    let schemes = [
        Scheme::Balanced,
        Scheme::Layered,
        Scheme::Coded,
        Scheme::Plain,
        Scheme::Threshold,
        Scheme::Buckets,
        Scheme::Linear,
    ];
    let names = || schemes.map(|scheme| scheme.to_string()).join(", ");
    let unknown =
        || Raised::input(format!("no scheme is named {name:?}; there are auto, {}", names()));
    schemes.into_iter().find(|scheme| scheme.to_string() == name).ok_or_else(unknown)
}

#[pyfunction]
pub(crate) fn compile(py: Python<'_>, problem: Problem) -> Result<Plan> {
    let plan =
        problem.solve(py, |compiler, family| Ok(compiler.compile(family)?.plan().clone()))?;
    if plan.has_varying_answers() {
        let warning = c"this plan has small classes, so pssr.query and clients of earlier releases draw answers \
            whose size varies, which can show the demand to another server; pssr.get draws answers of one size";
        PyErr::warn(py, &py.get_type::<PyUserWarning>(), warning, 2)?;
    }
    Ok(Plan(plan))
}

type Fraction<'py> = Bound<'py, PyAny>;

/// The fields of `pssr.Bounds`.
#[derive(IntoPyObject)]
pub(crate) struct Bounds<'py> {
    rate_bound: Fraction<'py>,
    rate_bound_is_tight: bool,
    rate: Option<Fraction<'py>>,
    subpackets_bound: Option<Bound<'py, PyAny>>,
    earlier_rate: Option<Fraction<'py>>,
    linear_rate: Option<Fraction<'py>>,
}

#[pyfunction]
pub(crate) fn bounds(py: Python<'_>, problem: Problem, earlier: bool) -> Result<Bounds<'_>> {
    let (bound, optimum, earlier, linear) = problem.solve(py, move |compiler, family| {
        let optimum = match compiler.optimum(family) {
            Err(Error::BeyondReach { .. } | Error::OutOfTime) => None,
            solved => Some(solved?),
        };
        let earlier = earlier.then(|| compiler.earlier_optimum(family)).transpose()?;
        let linear = optimum
            .as_ref()
            .and_then(|optimum| compiler.linear_rate_above(family, optimum.rate()).ok()?);
        Ok((compiler.rate_bound(family), optimum, earlier, linear))
    })?;
    let digits = optimum.as_ref().and_then(|optimum| optimum.subpackets_bound_digits());
    Ok(Bounds {
        rate_bound: fraction(py, bound.rate())?,
        rate_bound_is_tight: bound.is_tight(),
        rate: optimum.map(|optimum| fraction(py, optimum.rate())).transpose()?,
        subpackets_bound: digits
            .map(|digits| py.get_type::<PyInt>().call1((digits,)))
            .transpose()?,
        earlier_rate: earlier.map(|earlier| fraction(py, earlier.rate())).transpose()?,
        linear_rate: linear.map(|rate| fraction(py, &rate)).transpose()?,
    })
}

/// For each point, its subpackets, its rate, and whether that is proved best.
#[pyfunction]
pub(crate) fn trade_off(
    py: Python<'_>,
    problem: Problem,
) -> Result<Vec<(u32, Fraction<'_>, bool)>> {
    let mut points = Vec::new();
    for point in problem.solve(py, Compiler::trade_off)? {
        points.push((point.subpackets(), fraction(py, point.rate())?, point.is_proved()));
    }
    Ok(points)
}
