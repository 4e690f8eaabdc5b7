//! Every decoder, file reader and command parser, as functions of any bytes. None may panic or hang.
//! The fuzzer beside this file and the property test below both call them.

use std::{hint::black_box, io::Cursor, path::Path, rc::Rc, sync::Arc};

use chairside_core::{
    message::{Address, Request, Topic},
    monitor::tape::Tape,
};
use chairside_recording::{Layout, Recording, cues};
use strum::VariantArray;

use crate::{
    config::Config,
    device::{recognise::recognise, spec::PortSpec, stream::Stream, witmotion},
    store::{pack_reel, unpack_reel},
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

/// A tape of pressures, each with four of the bytes as both its time and its value.
fn whole_samples(bytes: &[u8]) -> Vec<u8> {
    bytes.chunks_exact(4).flat_map(|word| [&[0], word, word].concat()).collect()
}

/// Reads a recording of any format. Each file that it names holds `beside`, or `segment` if that is a header.
fn record(bytes: &[u8], segment: &[u8], beside: &[u8]) -> bool {
    let files = [beside, segment].map(Arc::<[u8]>::from);
    let open = move |name: &str| {
        Ok(Box::new(Cursor::new(files[usize::from(name.ends_with(".hea"))].clone())) as _)
    };
    let recording =
        Recording::of_stream(Cursor::new(bytes.to_vec()), &Layout::default(), Rc::new(open));
    recording.is_ok_and(|mut recording| {
        std::iter::from_fn(|| recording.next_row().ok()?).take(100_000).count() > 0
    })
}

fn recording(bytes: &[u8]) -> bool {
    record(bytes, b"", b"")
}

/// A header, a segment's header and a signal file, with a zero between them.
fn wfdb(bytes: &[u8]) -> bool {
    let mut parts = bytes.splitn(3, |&byte| byte == 0);
    let [header, segment, samples] = [(); 3].map(|()| parts.next().unwrap_or_default());
    record(header, segment, samples)
}

/// A heading, and two seconds of rows.
fn table(heading: &str, row: fn(u32, u32) -> String) -> Vec<u8> {
    let rows = (0..100).map(|i: u32| row(i, 60 + 3 * (i % 40).abs_diff(20)) + "\n");
    rows.fold(heading.to_owned(), |text, row| text + &row).into()
}

const FLAC_SEED: &[u8] = b"\x66\x4c\x61\x43\x80\0\0\x22\x10\0\x10\0\0\0\x20\0\0\x20\x17\x70\0\xf0\
    \0\0\0\x28\xad\x07\x0f\x2a\x3d\xc0\x60\xd5\x45\x34\xa5\xb9\xa3\xa0\xc6\xd3\xff\xf8\
    \x6b\x08\0\x27\xc4\x16\0\x50\0\x5d\0\x68\0\x67\x58\xb1\x42\x89\x93\xb1\x90\xd3\
    \x52\x44\x91\x55\x38\x60\x1a\x62";
const GZIP_SEED: &[u8] =
    b"\x1f\x8b\x08\0\0\0\0\0\x02\x03\x2b\xd1\x49\x4a\x4e\xe7\x32\xd0\x31\xe4\xd2\x33\
    \x30\xd4\x31\x02\x92\x46\x40\x36\0\x63\x0a\x66\x1e\x16\0\0\0";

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

fn bdf_seed() -> Vec<u8> {
    let mut bytes = edf_seed();
    bytes[..8].copy_from_slice(b"\xffBIOSEMI");
    bytes[192..197].copy_from_slice(b"24BIT");
    bytes.extend([7; 16]);
    bytes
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
pub const TARGETS: [Target; 26] = [
    Target {
        name: "lines",
        read: |bytes| {
            serial(
                "rate_hz = 100\ncounter_modulus = 256\nacceleration_unit = 'g'\ncolumns = ['counter', 'pressure_raw', 'ax', 'ay', 'az']",
                bytes,
            )
        },
        seed: || {
            b"\n254,51,0.01,-0.3,0.9\r\n255,p:52;acc: (x = 0.1 g, Y: 0\t1e0)\n# chairside-board 1 adxl355=ok ads1220=open\n0,nan,1,2,3\n".repeat(4)
        },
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
        read: recording,
        seed: || {
            b"title\nTime;ABP (mmHg);ax;ay;az\n8:15:00,00 PM;80;0;0;9,8\n\"20:15:00,01+00:00\";;0;0;9,8\n".into()
        },
    },
    Target {
        name: "spaced",
        read: recording,
        seed: || {
            table("# Rate (Hz): 50\n# PA BP x y z\n[kPa] [mmHg] [LSB] [LSB] [LSB]\n", |_, mmhg| {
                format!("3 {mmhg} 9 -4 {}", 900 + mmhg % 7)
            })
        },
    },
    Target {
        name: "labchart",
        read: recording,
        seed: || {
            let heading =
                "Interval=\t0.02 s\nChannelTitle=\tBP\tBCG\nRange=\t2 V\t2 V\nUnitName=\tmmHg\t*\n";
            table(heading, |i, mmhg| format!("{}\t1/3/26\t{mmhg}\t1\t#* a", 20 * i)).repeat(2)
        },
    },
    Target {
        name: "acqknowledge",
        read: recording,
        seed: || {
            table(
                "a.acq\n20 msec/sample\n1 channels\nABP\nmmHg\nmin\tCH1\t\n\t100\t\n",
                |i, mmhg| format!("{:.6}\t{mmhg}\t", f64::from(i) / 3e3),
            )
        },
    },
    Target {
        name: "vitaldb",
        read: recording,
        seed: || table("Time,SNUADC/ART\n0,\n0.02,\n", |_, mmhg| format!(",{mmhg}")),
    },
    Target {
        name: "packets",
        read: recording,
        seed: || {
            table("time,pressure_mmhg\n", |i, mmhg| {
                format!("10:00:0{}.{},{mmhg}", i / 50, i % 50 / 5)
            })
        },
    },
    Target { name: "gzip", read: recording, seed: || GZIP_SEED.into() },
    Target { name: "edf", read: recording, seed: edf_seed },
    Target { name: "bdf", read: recording, seed: bdf_seed },
    Target {
        name: "wfdb",
        read: wfdb,
        seed: || {
            b"r 2 125/1 4\nr.dat 212x2:1+3 2(-9)/mmHg 12 0 0 0 0 ABP\ns.dat 24 1/mV 8 0 0 0 0 BCG\n\0\0the samples of both files"
                .into()
        },
    },
    Target {
        name: "segments",
        read: wfdb,
        seed: || {
            b"m/4 1 125 9\nl 0\ns 3\n~ 3\nt 3\n\0s 1 125 3\ns.dat 32 9e6/mmHg 32 0 0 0 0 ART\n\0three counts".into()
        },
    },
    Target {
        name: "flac",
        read: |bytes| record(b"r 1 62.5\nr.dat 516x2+1 1/mmHg 16 0 0 0 0 ABP\n", b"", bytes),
        seed: || FLAC_SEED.into(),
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
            !["file", "tree", "tls", "ssl", "\\"]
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
    Target {
        name: "winding",
        read: |bytes| !bytes.is_empty() && pack_reel(&[whole_samples(bytes)]).is_some(),
        seed: || (0..=255).collect(),
    },
    Target {
        name: "reel",
        read: |bytes| unpack_reel(bytes).is_some(),
        seed: || pack_reel(&[whole_samples(&(0..=255).collect::<Vec<u8>>())]).unwrap_or_default(),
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
