//! Says which server each answer is from.

use pssr_plan::{AnswerHeader, Secret};

use crate::error::{Error, Result};

/// Returns the symbols of each server's answer, and fails unless there are enough answers. Where servers are spare,
/// an answer that cannot be used counts as missing.
pub(super) fn bodies<'a>(
    secret: &Secret,
    answers: &mut dyn Iterator<Item = &'a [u8]>,
) -> Result<Vec<Option<&'a [u8]>>> {
    let spare = secret.threshold_decoding().map_or(0, |decoding| decoding.threshold().spare());
    let mut bodies = vec![None; secret.answers().len()];
    let mut unusable = Vec::new();
    for (index, answer) in answers.enumerate() {
        match body_of(secret, answer) {
            Ok((server, _)) if bodies[server].is_some() => {
                let cause = format!("it repeats the answer of server {}", server + 1);
                return Err(Error::Answer { index, cause });
            }
            Ok((server, body)) => bodies[server] = Some(body),
            Err(cause) if spare == 0 => return Err(Error::Answer { index, cause }),
            Err(cause) => unusable.push((index, cause)),
        }
    }
    match absent_servers(&bodies)[..] {
        [server, ..] if spare == 0 => Err(Error::MissingAnswer { server }),
        ref absent if absent.len() > spare as usize => {
            Err(Error::TooFewAnswers { absent: absent.to_vec(), spare, unusable })
        }
        _ => Ok(bodies),
    }
}

pub(super) fn absent_servers(bodies: &[Option<&[u8]>]) -> Vec<u32> {
    (0..).zip(bodies).filter(|(_, body)| body.is_none()).map(|(server, _)| server).collect()
}

/// Returns the server that `answer` is from, and its symbols.
fn body_of<'a>(secret: &Secret, answer: &'a [u8]) -> Result<(usize, &'a [u8]), String> {
    let header = AnswerHeader::from_bytes(answer).map_err(|error| error.to_string())?;
    if header.store() != secret.store() {
        return Err("it is from another store".into());
    }
    let server = header.server() as usize;
    let (_, lengths) = secret
        .answers()
        .nth(server)
        .filter(|&(query, _)| query == header.query())
        .ok_or("it answers another query")?;
    let body = &answer[AnswerHeader::BYTES..];
    let expected = lengths.iter().sum::<u64>();
    match body.len() as u64 {
        _ if header.body_bytes() != expected => Err("it holds only some of the stripes".into()),
        held if held < expected => {
            Err(format!("it is cut short: {held} of {expected} bytes of symbols"))
        }
        held if held > expected => {
            Err(format!("it is too long: {held} bytes of symbols, not {expected}"))
        }
        _ => Ok((server, body)),
    }
}
