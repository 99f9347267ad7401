//! A schedule of faults. Whatever the servers do, they see the same for every demand, and the client ends
//! with the right bytes or with an error. With no more faulty servers than are spare, it ends with the right bytes.

use std::sync::LazyLock;

use pssr_client::{Error, Fault, FaultKind, Options};
use pssr_plan::Threshold;

use super::misbehaviour::{Misbehaviour, misbehave};
use super::{Observation, Simulation, Version, catalog_number, decode};

/// The numbers of servers, of those that may collude, and of spare ones.
const SHAPES: [(u32, u32, u32); 7] =
    [(2, 1, 0), (3, 1, 0), (3, 2, 0), (3, 1, 1), (4, 2, 1), (5, 1, 2), (5, 2, 2)];

/// Two versions of a store of files for each of the [`SHAPES`].
static FILE_VERSIONS: LazyLock<[[Version; 2]; 7]> = LazyLock::new(|| {
    SHAPES.map(|(servers, collude, spare)| {
        let threshold = Threshold::new(servers, collude, spare).unwrap();
        [900, 901].map(|length| Version::files(length, threshold))
    })
});

pub(crate) struct Schedule {
    /// A position in [`SHAPES`].
    shape: usize,
    threshold: Threshold,
    /// How many keys are looked up, or `None` if a file is fetched.
    keys: Option<usize>,
    has_short_queries: bool,
    faulty_servers: Vec<u32>,
    /// They are dealt to the faulty servers in turn. A server that has used up its own is honest.
    misbehaviours: Vec<Misbehaviour>,
}

impl Schedule {
    /// Any eight bytes or more stand for a schedule.
    pub(crate) fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (&[shape, job, short, excess, first_faulty, ..], misbehaviours) =
            bytes.as_chunks::<8>().0.split_first()?;
        let shape = usize::from(shape) % SHAPES.len();
        let (servers, collude, spare) = SHAPES[shape];
        let faulty_count = spare + u32::from(excess % 5 >= 3);
        // A batch takes as long as ten other jobs, so it is the rarest.
        let keys = match job % 16 {
            0..7 => None,
            7..13 => Some(1),
            13..15 => Some(2),
            _ => Some(12),
        };
        Some(Self {
            shape,
            threshold: Threshold::new(servers, collude, spare).unwrap(),
            keys,
            has_short_queries: servers == 2 && keys.is_some() && short % 2 == 1,
            faulty_servers: (0..faulty_count)
                .map(|number| (u32::from(first_faulty) + number) % servers)
                .collect(),
            misbehaviours: misbehaviours.to_vec(),
        })
    }

    /// Checks that the servers see the same for three demands, and returns whether the job succeeded.
    pub(crate) fn compare_demands(&self) -> bool {
        let (observations, succeeded) = self.run(0);
        // Whether the job fails must not depend on the demand either, since the user's next step shows it.
        assert_eq!(self.run(1), (observations.clone(), succeeded));
        assert_eq!(self.run(2).0, observations);
        succeeded
    }

    fn must_succeed(&self) -> bool {
        self.faulty_servers.len() <= self.threshold.spare() as usize
    }

    /// The newest version is number 1.
    fn version(&self, number: u8) -> Version {
        if self.keys.is_some() {
            Version::catalog(number)
        } else {
            FILE_VERSIONS[self.shape][usize::from(number)].clone()
        }
    }

    /// Runs the job for demand 0, 1 or 2, of which the last cannot be met. Returns what the servers saw, and
    /// whether the job succeeded.
    pub(crate) fn run(&self, demand: usize) -> (Vec<Observation>, bool) {
        let servers = self.threshold.servers() as usize;
        let versions = vec![vec![self.version(1), self.version(0)]; servers];
        let mut simulation = Simulation::new(versions).with_all_forms();
        for (turn, &server) in self.faulty_servers.iter().enumerate() {
            let dealt = self.misbehaviours.clone().into_iter();
            let mut own = dealt.skip(turn).step_by(self.faulty_servers.len());
            simulation = simulation.with_script(server as usize, move |_, reply| {
                misbehave(reply, own.next().unwrap_or_default())
            });
        }
        let options = Options::new()
            .with_collude(self.threshold.collude())
            .with_spare(self.threshold.spare())
            .with_short_queries(self.has_short_queries)
            .with_retries(2);
        let outcome = match self.keys {
            Some(count) => self.look_up(&mut simulation, options, demand, count),
            None => self.download(&mut simulation, options, demand),
        };
        match &outcome {
            Ok(faults) if self.must_succeed() => {
                let is_faulty = |fault: &Fault| self.faulty_servers.contains(&fault.server());
                let is_blamed_unfairly =
                    |fault: &&Fault| fault.kind() == FaultKind::False && !is_faulty(fault);
                // With more spare servers than subpackets, faulty ones can agree on answers that decode as well.
                let can_tell = self.threshold.spare() <= self.threshold.subpackets();
                assert!(!can_tell || faults.iter().find(is_blamed_unfairly).is_none());
            }
            Ok(_) => {}
            Err(error) => assert!(!self.must_succeed(), "{error}"),
        }
        (simulation.observations, outcome.is_ok())
    }

    /// The number of the version that a result is from, going by whether it names a newer one.
    fn version_used(&self, is_outdated: bool) -> u8 {
        u8::from(self.must_succeed() || !is_outdated)
    }

    fn look_up(
        &self,
        simulation: &mut Simulation,
        options: Options,
        demand: usize,
        count: usize,
    ) -> Result<Vec<Fault>, Error> {
        // The keys are all one, scattered, or absent.
        let keys: Vec<_> = (0..count).map(|at| [0, 298 - 22 * at, 151 + 2 * at][demand]).collect();
        let results = simulation.look_up(options, &keys)?;
        assert_eq!(results.found().len(), count);
        for found in results.found() {
            assert_eq!(found.entries().len(), usize::from(demand != 2));
        }
        if demand != 2 {
            let least = self.version_used(!results.newer_versions().is_empty());
            assert!(catalog_number(&results) >= least);
        }
        Ok(results.faults().to_vec())
    }

    fn download(
        &self,
        simulation: &mut Simulation,
        options: Options,
        demand: usize,
    ) -> Result<Vec<Fault>, Error> {
        let download = match simulation.download(options, ["m1", "m3", "absent"][demand]) {
            Err(Error::Plan(pssr_plan::Error::Demand(_))) if demand == 2 => return Ok(Vec::new()),
            other => other?,
        };
        let (file, wrong_servers) = decode(&download)?;
        let least = self.version_used(!download.newer_versions().is_empty());
        assert!((least..=1).any(|number| file == self.version(number).file(2 * demand as u32)));
        Ok(download.faults(&wrong_servers))
    }
}
