//! One retrieval: a plan meets a store, a demand is named, and queries are drawn and checked.

mod bound;
mod checked;
mod default_plan;
mod demand;
mod pending;
mod prepared_demand;
mod traffic;

pub use bound::BoundPlan;
pub use checked::Retrieval;
pub use demand::Demand;
pub use pending::Pending;
pub use prepared_demand::PreparedDemand;
pub use traffic::Traffic;
