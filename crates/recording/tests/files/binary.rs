//! WFDB, BDF, gzip, and the formats that are only named.

use std::io::{Cursor, Write};

use flac_codec::encode::{FlacSampleWriter, Options};
use flate2::{Compression, write::GzEncoder};

use super::*;

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn flac(samples: &[i32], bits: u32, channels: u8) -> Vec<u8> {
    let mut bytes = Cursor::new(Vec::new());
    let mut writer =
        FlacSampleWriter::new(&mut bytes, Options::fast(), 96_000, bits, channels, None).unwrap();
    writer.write(samples).unwrap();
    writer.finalize().unwrap();
    bytes.into_inner()
}

fn packed(counts: impl IntoIterator<Item = i32>, bytes: usize) -> Vec<u8> {
    counts.into_iter().flat_map(|count| count.to_le_bytes()[..bytes].to_vec()).collect()
}

fn counts(mmhg: f64, gain: f64) -> i32 {
    (gain * (mmhg - 100.0)).round() as i32
}

#[test]
fn wide_and_flac_formats_keep_their_samples_and_their_missing_ones() {
    for (format, bits, gain) in
        [("24", 24, 1e4), ("32", 32, 1e6), ("516", 16, 10.0), ("524", 24, 1e4), ("516x2", 16, 10.0)]
    {
        let missing = i32::MIN >> (32 - bits);
        let frames = (0..ROWS).map(at).flat_map(|at| {
            [counts(at.pap, gain), if at.i == 9 { missing } else { counts(at.abp, gain) }]
        });
        let bytes = if format.starts_with('5') {
            flac(&Vec::from_iter(frames), bits, 2)
        } else {
            packed(frames, bits as usize / 8)
        };
        let line = |name: &str| {
            format!("r.dat {format} {gain}({})/mmHg {bits} 0 0 0 0 {name}\n", -100.0 * gain)
        };
        let length = if format.ends_with("x2") { "62.5/1000 750" } else { "125 1500" };
        let header = format!("r 2 {length}\n{}{}", line("PAP"), line("ABP"));
        read_all(&[("r.hea", header.as_bytes()), ("r.dat", &bytes)], "")
            .unwrap()
            .assert_kept(|i| i != 9, 1e-5);
        // Named by its signal file, or with a header under another ending.
        assert!(read_all(&[("r.dat", &bytes), ("r.hea", header.as_bytes())], "").is_ok());
        assert!(read_all(&[("r.hea.txt", header.as_bytes()), ("r.dat", &bytes)], "").is_ok());
        let cut =
            read_all(&[("r.hea", header.as_bytes()), ("r.dat", &bytes[..bytes.len() / 2])], "");
        assert!(cut.unwrap_err().contains("r.dat"), "{format}");
    }
}

#[test]
fn a_damaged_flac_block_does_not_move_the_later_ones() {
    let mut bytes = flac(&Vec::from_iter((0..4 * ROWS).map(|i| counts(at(i).abp, 10.0))), 16, 1);
    let in_a_middle_block = bytes.len() - 1500;
    bytes[in_a_middle_block] ^= 0x10;
    let error = read_all(
        &[("r.hea", b"r 1 125\nr.dat 516 10(-1000)/mmHg 16 0 0 0 0 ABP\n"), ("r.dat", &bytes)],
        "",
    )
    .unwrap_err();
    assert!(error.contains("r.dat: the FLAC data are damaged"), "{error}");
}

#[test]
fn a_skewed_signal_is_put_back() {
    let bytes = packed((0..ROWS).flat_map(|i| [0, counts(at(i.saturating_sub(4)).abp, 10.0)]), 2);
    let header =
        b"r 2 125 1500\nr.dat 16 1/mV 16 0 0 0 0 II\nr.dat 16:4 10(-1000)/mmHg 16 0 0 0 0 ABP\n";
    read_all(&[("r.hea", header), ("r.dat", &bytes)], "")
        .unwrap()
        .assert_kept(|i| i < ROWS - 4, 1e-5);
}

#[test]
fn segments_have_their_own_order_and_gains_and_gaps_keep_their_time() {
    let (first, third) = (
        packed((0..500).map(at).flat_map(|at| [counts(at.pap, 10.0), counts(at.abp, 10.0)]), 2),
        packed((800..1400).map(at).map(|at| counts(at.abp, 20.0)), 2),
    );
    let files: [(&str, &[u8]); 7] = [
        ("m.hea", b"m/6 3 125 1500 10:00:00\nm_layout 0\nm_1 500\n~ 200\nm_2 100\nm_3 600\n~ 100\n# a remark\n"),
        ("m_layout.hea", b"m_layout 3 125 0\n~ 0 1/mV 8 0 0 0 0 II\n~ 0 1/mmHg 8 0 0 0 0 ABP\n~ 0 1/mmHg 8 0 0 0 0 PAP\n"),
        ("m_1.hea", b"m_1 2 125 500\nm_1.dat 16 10(-1000)/mmHg 16 0 0 0 0 PAP\nm_1.dat 16 10(-1000)/mmHg 16 0 0 0 0 ABP\n"),
        ("m_1.dat", &first),
        ("m_2.hea", b"m_2 2 125 100\nm_2.dat 16 1/mV 16 0 0 0 0 II\nm_2.dat 16 1/mmHg 16 0 0 0 0 PAP\n"),
        ("m_3.dat", &third),
        ("m_3.hea", b"m_3 1 125 600\nm_3.dat 16 20(-2000)/mmHg 16 0 0 0 0 ABP\n"),
    ];
    let read = read_all(&files, "").unwrap();
    read.assert_kept(|i| i < 500 || (800..1400).contains(&i), 1e-5);
    assert_eq!(read.rows.last().unwrap().time_s, at(ROWS - 1).t);
    assert!(read_all(&files[..6], "").unwrap_err().contains("m_3.hea"));
    for (header, fault) in [
        ("m/1 1 125\n~ 99999999999\n", "limit of 90 days"),
        ("m/1 1 125\n../m 100\n", "beside the header"),
        ("m/1 1 125\nm 100\n", "a segment cannot have segments"),
    ] {
        assert!(
            read_all(&[("m.hea", header.as_bytes())], "").unwrap_err().contains(fault),
            "{header}"
        );
    }
}

fn bdf() -> Vec<u8> {
    let columns =
        |width: usize, values: [&str; 2]| values.map(|value| format!("{value:<width$}")).concat();
    let header = [
        format!("BIOSEMI{:<176}{:<8}{:<44}{:<8}{:<8}{:<4}", "", 768, "24BIT", 12, 1, 2),
        columns(16, ["Status", "BP"]),
        columns(80, [""; 2]),
        columns(8, ["Boolean", "mmHg"]),
        columns(8, ["-1", "-700"]),
        columns(8, ["1", "900"]),
        columns(8, ["-8000000"; 2]),
        columns(8, ["8000000"; 2]),
        columns(80, [""; 2]),
        columns(8, ["7", "125"]),
        columns(32, [""; 2]),
    ];
    let record = |second: usize| {
        [0; 7].into_iter().chain((0..125).map(move |i| counts(at(125 * second + i).abp, 1e4)))
    };
    [vec![0xFF], header.concat().into_bytes(), packed((0..12).flat_map(record), 3)].concat()
}

#[test]
fn the_format_goes_by_the_content_and_gzip_is_opened() {
    let csv =
        table("time_s,pressure_mmhg\n", |At { t, abp, .. }| format!("{t},{abp}")).into_bytes();
    let in_members = [gzip(&csv[..999]), gzip(&csv[999..])].concat();
    for (name, bytes) in [
        ("r.DAT", csv.clone()),
        ("r.edf", csv.clone()),
        ("r.hea", csv.clone()),
        ("r.csv", in_members),
        ("r.csv", bdf()),
        ("r.bdf.gz", gzip(&bdf())),
    ] {
        read_all(&[(name, &bytes)], "").unwrap().assert_whole();
    }
    let whole = gzip(&csv);
    assert!(refusal(&whole[..whole.len() - 20], "").contains("gzip data are damaged or cut short"));
}

#[test]
fn a_format_that_is_not_read_is_named_and_none_of_its_bytes_are_printed() {
    let noise: Vec<u8> = (0..4000u32).map(|i| (i * i % 251) as u8).collect();
    for (name, bytes, words) in [
        ("r.vital", gzip(&[b"VITA\x03\0\0\0", &noise[..]].concat()), "Vital Recorder"),
        ("r.csv", [b"PK\x03\x04", &noise[..]].concat(), "Excel"),
        (
            "r.mat",
            [format!("{:<124}", "MATLAB 5.0 MAT-file").as_bytes(), &noise].concat(),
            "MATLAB",
        ),
        ("r.acq", noise.clone(), "AcqKnowledge"),
        ("r.dat", noise.clone(), "name its .hea file"),
        ("r.csv", noise.clone(), "binary data"),
        ("r.gz", gzip(&gzip(&noise)), "gzip twice"),
    ] {
        let error = read_all(&[(name, &bytes)], "").unwrap_err();
        assert!(
            error.contains(words) && error.is_ascii() && !error.contains(char::is_control),
            "{error}"
        );
    }
}

#[test]
fn a_packed_file_may_grow_only_so_far() {
    let rows =
        gzip(table("time_s,pressure_mmhg\n", |At { t, abp, .. }| format!("{t},{abp}")).as_bytes());
    let comments = gzip(format!("#{}\n", " ".repeat(16_000)).repeat(64).as_bytes());
    let error = refusal([rows, comments.repeat(2000)].concat(), "");
    assert!(error.contains("over the limit of 200 times its size, plus 32 MiB"), "{error}");
}
