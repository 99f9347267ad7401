//! Random schedules of faults. Whatever the servers do, they see the same for every demand, and the client ends
//! with the right bytes or with an error. With no more faulty servers than are spare, it ends with the right bytes.

use std::time::Duration;

use pssr_client::{Error, Event, Fault, FaultKind, Options, TransportError};
use pssr_plan::Threshold;
use rand::prelude::*;

use super::simulation::*;

const SCHEDULES: u64 = 400;

/// What a faulty server does with one request. It draws the same numbers whatever the reply holds.
fn misbehave(mut reply: Reply, random: &mut StdRng) -> Events {
    let position = (random.random::<f64>() * reply.body.len() as f64) as usize;
    let delay = Duration::from_millis(1 << random.random_range(0..18));
    let status = *[301, 400, 408, 409, 413, 429, 500, 503].choose(random).unwrap();
    match random.random_range(0..24) {
        0 => silence(),
        1 => unreachable(),
        2 => only(Event::Failed(TransportError::Protocol("TLS failed".into()))),
        3 | 4 => Reply::status(status).at_once(),
        5 | 6 => reply.after(delay),
        7 => reply.in_pieces(100, delay),
        8 => reply.cut_after(position, broken()),
        9 => reply.cut_after(position, silence()),
        10 => reply.without_length().cut_after(position, only(Event::End)),
        11 => reply.without_length().cut_after(position, flood()),
        12..15 if !reply.body.is_empty() => {
            reply.body[position] ^= 0x40;
            reply.at_once()
        }
        15 | 16 => closed(),
        _ => reply.at_once(),
    }
}

struct Schedule {
    seed: u64,
    threshold: Threshold,
    is_catalog: bool,
    faulty_servers: Vec<u32>,
}

impl Schedule {
    fn draw(seed: u64) -> Self {
        let mut random = StdRng::seed_from_u64(seed);
        let shapes = [(2, 1, 0), (3, 1, 0), (3, 2, 0), (3, 1, 1), (4, 2, 1), (5, 1, 2), (5, 2, 2)];
        let (servers, collude, spare) = *shapes.choose(&mut random).unwrap();
        let faulty_count = if random.random_bool(0.6) { spare } else { spare + 1 };
        Self {
            seed,
            threshold: Threshold::new(servers, collude, spare).unwrap(),
            is_catalog: random.random(),
            faulty_servers: (0..servers).sample(&mut random, faulty_count as usize),
        }
    }

    fn must_succeed(&self) -> bool {
        self.faulty_servers.len() <= self.threshold.spare() as usize
    }

    /// The newest version is number 1.
    fn version(&self, number: u8) -> Version {
        if self.is_catalog {
            Version::catalog(number)
        } else {
            Version::files(900 + usize::from(number), self.threshold)
        }
    }

    /// Runs the job for demand 0, 1 or 2, of which the last cannot be met. Returns what the servers saw.
    fn run(&self, demand: usize) -> (Vec<Observation>, bool) {
        let servers = self.threshold.servers() as usize;
        let mut simulation = Simulation::new(vec![vec![self.version(1), self.version(0)]; servers]);
        for &server in &self.faulty_servers {
            let mut random = StdRng::seed_from_u64(self.seed << 8 | u64::from(server));
            simulation = simulation
                .with_script(server as usize, move |_, reply| misbehave(reply, &mut random));
        }
        let options = Options::new()
            .with_collude(self.threshold.collude())
            .with_spare(self.threshold.spare())
            .with_retries(2);
        let outcome = if self.is_catalog {
            self.look_up(&mut simulation, options, demand)
        } else {
            self.download(&mut simulation, options, demand)
        };
        match &outcome {
            Ok(faults) if self.must_succeed() => {
                let is_faulty = |fault: &Fault| self.faulty_servers.contains(&fault.server());
                let is_blamed_unfairly =
                    |fault: &&Fault| fault.kind() == FaultKind::False && !is_faulty(fault);
                // With more spare servers than subpackets, faulty ones can agree on answers that decode as well.
                let can_tell = self.threshold.spare() <= self.threshold.subpackets();
                assert!(
                    !can_tell || faults.iter().find(is_blamed_unfairly).is_none(),
                    "seed {}",
                    self.seed
                );
            }
            Ok(_) => {}
            Err(error) => assert!(!self.must_succeed(), "seed {}: {error}", self.seed),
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
    ) -> Result<Vec<Fault>, Error> {
        let results = simulation.look_up(options, &[[0, 298, 151][demand]])?;
        if demand == 2 {
            assert!(results.found()[0].entries().is_empty(), "seed {}", self.seed);
        } else {
            let least = self.version_used(!results.newer_versions().is_empty());
            assert!(catalog_number(&results) >= least, "seed {}", self.seed);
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
        assert!(
            (least..=1).any(|number| file == self.version(number).file(2 * demand as u32)),
            "seed {}",
            self.seed
        );
        Ok(download.faults(&wrong_servers))
    }
}

#[test]
fn no_schedule_of_faults_shows_the_demand_or_gives_wrong_bytes() {
    let mut failures = 0;
    for seed in 0..SCHEDULES {
        let schedule = Schedule::draw(seed);
        let (observations, succeeded) = schedule.run(0);
        // Whether the job fails must not depend on the demand either, since the user's next step shows it.
        assert_eq!(schedule.run(1), (observations.clone(), succeeded), "seed {seed}");
        assert_eq!(schedule.run(2).0, observations, "seed {seed}");
        failures += u64::from(!succeeded);
    }
    assert!(
        (SCHEDULES / 10..SCHEDULES / 2).contains(&failures),
        "{failures} schedules failed the job"
    );
}
