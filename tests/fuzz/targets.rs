//! Every decoder, file reader and command parser, as functions of any bytes. None may panic or hang.
//! The fuzzer beside this file and the property test below both call them.

use std::{hint::black_box, path::Path};

use chairside_core::{
    message::{Address, Request, Topic},
    monitor::tape::Tape,
};
use chairside_recording::{Layout, Recording, cues};
use strum::VariantArray;

use crate::{
    config::Config,
    device::{recognise::recognise, spec::PortSpec, stream::Stream, witmotion},
    ward::heard::{Heard, as_tape},
};

/// One thing that reads outside input.
pub struct Target {
    /// What it reads.
    pub name: &'static str,
    /// Reads the bytes, and tells whether it made anything of them.
    pub read: fn(&[u8]) -> bool,
    /// A valid input.
    pub seed: fn() -> Vec<u8>,
}

fn serial(keys: &str, bytes: &[u8]) -> bool {
    let Ok(spec) = toml::from_str::<PortSpec>(&format!("path = 'x'\n{keys}")) else { return false };
    let (mut stream, mut has_read) = (Stream::new(&spec, 0.0), false);
    for (read, bytes) in bytes.chunks(19).enumerate() {
        let now_s = 0.3 * read as f64;
        has_read |= !stream.handle_bytes(bytes, now_s).is_empty() || stream.poll_cuff().is_some();
        black_box(stream.poll_status(now_s));
    }
    has_read
}

fn drain<E>(recording: Result<Recording, E>) -> bool {
    recording
        .is_ok_and(|mut recording| std::iter::from_fn(|| recording.next_row().ok()?).count() > 0)
}

fn lossy(bytes: &[u8]) -> std::borrow::Cow<'_, str> {
    String::from_utf8_lossy(bytes)
}

fn edf_seed() -> Vec<u8> {
    let main = format!("{:<184}{:<8}{:<44}{:<8}{:<8}{:<4}", 0, 768, "EDF+D", 2, 0.04, 2);
    let signals = format!("{:<16}{:<176}{:<16}", "ABP", "EDF Annotations", "mmHg");
    let ranges: String =
        [0, -1, 300, 1, 0, -32768, 3000, 32767].map(|limit| format!("{limit:<8}")).concat();
    let counts = format!("{:<160}{:<8}{:<72}", "", 4, 4);
    [main, signals, ranges, counts]
        .concat()
        .into_bytes()
        .into_iter()
        .chain(*b"a\x03b\x03c\x03d\x03+0\x14\x14\0\0\0\0a\x03b\x03c\x03d\x03+1\x14\x14\0\0\0\0")
        .collect()
}

fn ward_message(bytes: &[u8]) -> bool {
    let Some((address, _)) = Address::of_topic("chairside/w/1/status") else { return false };
    let heard =
        Topic::VARIANTS.iter().filter_map(|&topic| Heard::read(&address, topic, bytes).ok()?);
    heard
        .filter_map(
            |heard| if let Heard::Waveform(waveform) = heard { as_tape(&waveform) } else { None },
        )
        .count()
        > 0
}

/// All of them.
pub const TARGETS: [Target; 15] = [
    Target {
        name: "lines",
        read: |bytes| {
            serial(
                "rate_hz = 100\ncounter_modulus = 256\nacceleration_unit = 'g'\ncolumns = ['counter', 'pressure_raw', 'ax', 'ay', 'az']",
                bytes,
            )
        },
        seed: || b"\n254,51,0.01,-0.3,0.9\r\n255,p:52;0.1 0\t1e0\n".repeat(4),
    },
    Target {
        name: "witmotion",
        read: |bytes| serial("rate_hz = 100\nprotocol = 'witmotion'", bytes),
        seed: || witmotion::encode([0.1, 0.0, 9.8]).repeat(9),
    },
    Target {
        name: "dataq",
        read: |bytes| {
            serial("rate_hz = 1000\nprotocol = 'dataq'\ncolumns = ['bcg', 'pressure_raw']", bytes)
        },
        seed: || b"start\r\x10\x20\x30\x40".into(),
    },
    Target {
        name: "and",
        read: |bytes| serial("protocol = 'and'", bytes),
        seed: || b"\x0100\x02TM2655\x1e1910291429\x1eM\x1eE00\x1eS102\x1eM 87\x1eD 62\x03?".into(),
    },
    Target {
        name: "par",
        read: |bytes| serial("protocol = 'par'", bytes),
        seed: || b"\x02999\x03\r\x02S1;A0;C00;M00;P101065076;R060;T    ;;F3\x03\r".into(),
    },
    Target {
        name: "recognise",
        read: |bytes| recognise(bytes, 1.0, 9600).is_some(),
        seed: || b"1,5,0,0,1\n".repeat(9),
    },
    Target {
        name: "csv",
        read: |bytes| {
            drain(Recording::of_csv(std::io::Cursor::new(bytes.to_vec()), &Layout::default()))
        },
        seed: || {
            b"title\nTime;ABP (mmHg);ax;ay;az\n8:15:00,00 PM;80;0;0;9,8\n\"20:15:00,01+00:00\";;0;0;9,8\n".into()
        },
    },
    Target {
        name: "edf",
        read: |bytes| {
            drain(Recording::of_edf(std::io::Cursor::new(bytes.to_vec()), &Layout::default()))
        },
        seed: edf_seed,
    },
    Target {
        name: "wfdb",
        read: |bytes| {
            drain(Recording::of_wfdb(&lossy(bytes), &Layout::default(), |_| {
                Ok(std::io::Cursor::new(bytes.to_vec()))
            }))
        },
        seed: || {
            b"r 2 125/1 4\nr.dat 212x2:0+3 2(-9)/mmHg 12 0 0 0 0 ABP\ns.dat 80 1/mV 8 0 0 0 0 BCG\n"
                .into()
        },
    },
    Target {
        name: "tree",
        read: |bytes| chairside_recording::arteries::read_tree(&lossy(bytes)).is_ok(),
        seed: || {
            b"id,name,parent,length_cm,r_in_cm,r_out_cm,rt_1e4_g_cm4_s,ct_1e-6_cm4_s2_g\n1,aorta,0,9,1,1,,\n2,radial,1,9,.2,.2,4,1\n".into()
        },
    },
    Target {
        name: "config",
        // One that names a file is left out, so that only the given bytes are ever read.
        read: |bytes| {
            !["file", "tree", "tls", "\\"]
                .iter()
                .any(|word| lossy(bytes).to_lowercase().contains(word))
                && Config::parse(&lossy(bytes), Path::new("")).is_ok()
        },
        seed: || {
            b"ward='a'\nchair=1\npatient.cuff='120/80'\nalerts.nadir90.limit=80\n[[port]]\npath='p'\nrate_hz=250\ncolumns=['bcg']".into()
        },
    },
    Target {
        name: "command",
        read: |bytes| Request::parse(bytes).to_json().is_some(),
        seed: || {
            br#"{"command":"start","id":"a","treatment":"b","pseudonym":"P","age_y":70,"sex":"F"}"#
                .into()
        },
    },
    Target {
        name: "cues",
        read: |bytes| cues(&lossy(bytes)).is_ok_and(|cues| !cues.is_empty()),
        seed: || br#"{"elapsed_s":1.5,"command":"limits","limits":{"nadir90":80,"x":1}}"#.into(),
    },
    Target {
        name: "ward",
        read: ward_message,
        seed: || {
            br#"{"schema":1,"ward":"w","chair":"1","treatment":"t","treatment_s":2,"seq":1,"time":"2026-03-01T08:00:00Z","elapsed_s":1,"start_s":0,"rate_hz":125,"bcg":[1,null]}"#.into()
        },
    },
    Target {
        name: "tape",
        read: |bytes| Tape { packed: bytes.into(), ..Tape::default() }.samples().count() > 0,
        seed: || vec![3; 40],
    },
];

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, sample::Index, test_runner::RngSeed};

    use super::*;

    #[test]
    fn every_seed_is_valid_and_nothing_is_made_of_nothing() {
        for Target { name, read, seed } in TARGETS {
            assert!(read(&seed()) && !read(b""), "{name}");
        }
    }

    /// What is put in place of a few of a seed's bytes: anything, or what parsers stumble on.
    fn splice() -> impl Strategy<Value = Vec<u8>> {
        let awkward = [
            "",
            "-",
            "0",
            "99999999",
            "1e308",
            "nan",
            "\"",
            "\n",
            ":",
            "é",
            "-32768",
            "18446744073709551615",
        ];
        prop_oneof![
            prop::collection::vec(any::<u8>(), 0..6),
            prop::sample::select(awkward.to_vec()).prop_map(Vec::from)
        ]
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 1500, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn no_damage_to_a_valid_input_panics(edits in prop::collection::vec((any::<Index>(), any::<bool>(), splice()), 1..5)) {
            for Target { read, seed, .. } in TARGETS {
                let mut bytes = seed();
                for (place, overwrites, new) in &edits {
                    let start = place.index(bytes.len() + 1);
                    let end = (start + if *overwrites { new.len() } else { 1 }).min(bytes.len());
                    bytes.splice(start..end, new.iter().copied());
                }
                read(&bytes);
            }
        }
    }
}
