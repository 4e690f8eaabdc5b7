//! One opening of a port, without its I/O: bytes and arrival times go in, and timed samples and the
//! port's health come out.

use chairside_core::{
    message::{PortState, PortStatus, rounded},
    signal::{Sample, clock::SampleClock},
    units::Cuff,
};

use super::{
    Decoded, Decoder,
    counter::Numbering,
    cuff::{AndDecoder, ParDecoder},
    dataq::ScanDecoder,
    lines::LineDecoder,
    spec::{PortSpec, Protocol},
    witmotion::FrameDecoder,
};

/// Opening a port resets an Arduino, which then takes up to 3 s to start.
const START_GRACE_S: f64 = 4.0;
/// A running sensor is given up after this long without a sample.
const QUIET_S: f64 = 2.0;

/// The state of an open port.
pub struct Stream {
    decoder: Box<dyn Decoder>,
    numbering: Numbering,
    clock: SampleClock,
    configured_hz: f64,
    delays_s: [f64; 2],
    opened_s: f64,
    last_byte_s: f64,
    last_sample_s: Option<f64>,
    samples: u64,
    garbled: u64,
    is_cuff: bool,
    /// A cuff's result that has not been taken yet, and why its last measurement failed.
    cuff: Option<Cuff>,
    cuff_fault: Option<String>,
    has_cuff_started: bool,
    answer: Option<&'static [u8]>,
}

impl Stream {
    /// A port that was opened at `now_s`.
    pub fn new(spec: &PortSpec, now_s: f64) -> Self {
        Self {
            decoder: match spec.protocol {
                Protocol::Lines => Box::new(LineDecoder::new(spec.clone())),
                Protocol::Witmotion => Box::new(FrameDecoder::default()),
                Protocol::Dataq => Box::new(ScanDecoder::new(spec.clone())),
                Protocol::And => Box::new(AndDecoder::default()),
                Protocol::Par => Box::new(ParDecoder::default()),
            },
            numbering: Numbering::new(spec.counter_modulus, spec.rate_hz),
            clock: SampleClock::new(spec.rate_hz),
            configured_hz: spec.rate_hz,
            delays_s: spec.delays_s(),
            opened_s: now_s,
            last_byte_s: f64::NEG_INFINITY,
            last_sample_s: None,
            samples: 0,
            garbled: 0,
            is_cuff: spec.is_cuff(),
            cuff: None,
            cuff_fault: None,
            has_cuff_started: false,
            answer: None,
        }
    }

    /// Takes the bytes of one read. There are no samples while they come at the wrong rate.
    pub fn handle_bytes(&mut self, bytes: &[u8], now_s: f64) -> Vec<Sample> {
        self.last_byte_s = now_s;
        let mut frames = Vec::new();
        for decoded in bytes.iter().filter_map(|&byte| self.decoder.push(byte)) {
            match decoded {
                Decoded::Frame { counter, readings } => {
                    frames.extend(
                        self.numbering.next(counter, now_s).map(|number| (number, readings)),
                    );
                }
                Decoded::Damaged => {
                    self.numbering.skip();
                    self.garbled += 1;
                }
                Decoded::Foreign => self.garbled += 1,
                Decoded::Answer(bytes) => self.answer = Some(bytes),
                Decoded::CuffStarted => self.has_cuff_started = true,
                Decoded::Cuff(outcome) => {
                    self.samples += u64::from(outcome.is_ok());
                    self.cuff = outcome.as_ref().ok().copied().or(self.cuff);
                    self.cuff_fault = outcome.err();
                }
            }
        }
        let Some(&(newest, _)) = frames.last() else { return Vec::new() };
        self.clock.observe(newest, now_s);
        self.last_sample_s = Some(now_s);
        self.samples += frames.len() as u64;
        if self.clock.wrong_rate_hz().is_some() {
            return Vec::new();
        }
        let timed = frames.into_iter().flat_map(|(number, readings)| {
            let time_s = self.clock.place(number);
            readings.into_iter().zip(self.delays_s).filter_map(move |(reading, delay_s)| {
                Some(Sample { time_s: time_s - delay_s, reading: reading? })
            })
        });
        timed.collect()
    }

    /// Whether the arm cuff has begun to inflate since the last call.
    pub fn poll_cuff_started(&mut self) -> bool {
        std::mem::take(&mut self.has_cuff_started)
    }

    /// The arm cuff's result, once.
    pub fn poll_cuff(&mut self) -> Option<Cuff> {
        self.cuff.take()
    }

    /// What the device must be sent, once.
    pub fn poll_answer(&mut self) -> Option<&'static [u8]> {
        self.answer.take()
    }

    /// Whether nothing more can be read until the port is opened again.
    pub fn needs_restart(&self) -> bool {
        self.decoder.needs_restart()
    }

    /// How long no sample has come. A cuff owes none.
    pub fn quiet_s(&self, now_s: f64) -> f64 {
        if self.is_cuff { 0.0 } else { now_s - self.last_sample_s.unwrap_or(self.opened_s) }
    }

    /// The port's health, less what only its owner knows: its path and what it dropped.
    pub fn poll_status(&self, now_s: f64) -> PortStatus {
        let patience_s = if self.last_sample_s.is_some() { QUIET_S } else { START_GRACE_S };
        let is_quiet = self.quiet_s(now_s) > patience_s || self.needs_restart();
        let (state, detail) = if let Some(why) = self.decoder.complaint().filter(|_| self.is_cuff) {
            (PortState::Silent, Some(why))
        } else if self.is_cuff {
            (
                PortState::Ok,
                self.cuff_fault.as_ref().map(|why| format!("the last measurement failed: {why}")),
            )
        } else if is_quiet && now_s - self.last_byte_s > QUIET_S / 2.0 {
            (
                PortState::Silent,
                Some("no bytes are coming; check the cable and the sensor's power".to_owned()),
            )
        } else if is_quiet {
            let complaint =
                self.decoder.complaint().unwrap_or_else(|| "no sample can be read".to_owned());
            (PortState::Garbled, Some(format!("{complaint}; check baud, protocol and columns")))
        } else if let Some(counted_hz) = self.clock.wrong_rate_hz() {
            let hint = if counted_hz < self.configured_hz {
                ", or the baud rate cannot carry it"
            } else {
                ""
            };
            let detail = format!(
                "{counted_hz:.0} samples come each second, so rate_hz = {} is wrong{hint}",
                self.configured_hz
            );
            (PortState::WrongRate, Some(detail))
        } else if self.last_sample_s.is_none() {
            (PortState::Opening, None)
        } else {
            (PortState::Ok, self.decoder.warning())
        };
        PortStatus {
            state,
            detail,
            rate_hz: rounded(self.clock.rate_hz(), 2)
                .filter(|_| state == PortState::Ok && !self.is_cuff),
            samples: self.samples,
            lost: self.numbering.lost,
            garbled: self.garbled,
            ..PortStatus::default()
        }
    }
}

#[cfg(test)]
mod tests {
    use chairside_core::signal::Reading;
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    fn stream(keys: &str) -> Stream {
        let spec: PortSpec = toml::from_str(&format!("path = 'x'\nrate_hz = 100\n{keys}")).unwrap();
        assert_eq!(spec.fault(), None);
        Stream::new(&spec, 0.0)
    }

    const BOTH: &str = "columns = ['counter', 'pressure_mmhg', 'ax', 'ay', 'az']\n\
                        acceleration_unit = 'g'\npressure_scale = 0.5\npressure_offset = 10";

    #[test]
    fn a_partial_line_and_a_banner_are_skipped_and_a_loss_leaves_its_time() {
        let mut stream = stream(BOTH);
        let bytes = b"1,0,0,0,1\r\nSensor v1.2 ready\r\n7, 200, 0.0001,0,1\r\n8\t2#0 0 0 1\n9;p:220;0;0;-1\n";
        let samples = stream.handle_bytes(bytes, 1.0);
        let readings: Vec<Reading> = samples.iter().map(|sample| sample.reading).collect();
        assert_eq!(
            [readings[0], readings[2]],
            [Reading::Pressure(110.0), Reading::Pressure(120.0)]
        );
        assert_eq!(readings[3..], [Reading::Acceleration([0.0, 0.0, -9.80665])]);
        assert!((samples[0].time_s - 0.98).abs() < 1e-9 && (samples[3].time_s - 1.0).abs() < 1e-9);
        let status = stream.poll_status(1.0);
        assert_eq!(
            (status.state, status.detail, status.lost, status.garbled),
            (PortState::Ok, None, 1, 2)
        );
    }

    #[test]
    fn a_sensor_with_no_sample_leaves_the_other_and_is_named() {
        let mut stream = stream(BOTH);
        let mut hear = |lines: &str| {
            let count = stream.handle_bytes(lines.as_bytes(), 1.0).len();
            let status = stream.poll_status(1.0);
            (count, status.garbled, status.detail.unwrap_or_default())
        };
        let no_axes = "the device prints nan for its accelerometer".to_owned();
        assert_eq!(hear("\n# version 2\n1,200,nan,NaN,nan\n"), (1, 0, no_axes.clone()));
        assert_eq!(hear("2,200,nan,0,1\n3,nan,nan,nan,nan\n4,inf,0,0,1\n"), (0, 3, no_axes));
        let (count, garbled, detail) = hear(
            "# chairside-board 1 adxl355=ok ads1220=open\n5,nan,0.0001,0,1\n6,nan,nan,nan,nan\n",
        );
        assert!((count, garbled) == (1, 3) && detail.contains("open wire"), "{detail}");
        // The board leaves one sample out when it sets a sensor up again.
        let mended = "# chairside-board 1 adxl355=ok ads1220=ok\n7,nan,0,0,1\n";
        assert_eq!(hear(mended), (1, 3, String::new()));
    }

    #[test]
    fn each_sensor_is_dated_back_by_its_own_delay() {
        let times = |keys: &str, bytes: &[u8]| -> Vec<f64> {
            let samples = stream(keys).handle_bytes(bytes, 1.0);
            samples.iter().map(|sample| (1e3 * sample.time_s).round()).collect()
        };
        let both = format!("{BOTH}\npressure_delay_ms = 3\nacceleration_delay_ms = 20");
        assert_eq!(times(&both, b"\n1,200,0,0,1\n"), [997.0, 980.0]);
        let frames = [super::super::witmotion::encode([0.0, 0.0, 9.8]); 3].concat();
        let witmotion = times("protocol = 'witmotion'\nacceleration_delay_ms = 8", &frames);
        assert_eq!(witmotion.last(), Some(&992.0));
    }

    #[test]
    fn two_decimals_of_g_are_called_out() {
        let mut stream = stream(BOTH);
        stream.handle_bytes(b"\n1,200,0.01,0.00,1.00\n", 1.0);
        assert!(stream.poll_status(1.0).detail.unwrap().contains("steps of 10.0 mg"));
    }

    #[test]
    fn silence_and_nonsense_are_told_apart() {
        let mut stream = stream("columns = ['bcg']");
        assert_eq!(stream.poll_status(3.0).state, PortState::Opening);
        assert_eq!(stream.poll_status(5.0).state, PortState::Silent);
        stream.handle_bytes(b"\n1,2\n", 5.0);
        let status = stream.poll_status(5.0);
        assert_eq!(status.state, PortState::Garbled);
        assert!(status.detail.unwrap().contains("got \"1,2\""));
    }

    #[test]
    fn a_par_board_that_nobody_starts_is_not_ok() {
        let mut stream = Stream::new(&toml::from_str("path = 'x'\nprotocol = 'par'").unwrap(), 0.0);
        let status = stream.poll_status(1.0);
        assert!(
            status.state == PortState::Silent && status.detail.unwrap().contains("host starts it")
        );
        stream.handle_bytes(b"\x02035C0S3\x03\r", 2.0);
        assert_eq!(stream.poll_status(900.0).state, PortState::Ok);
    }

    #[test]
    fn samples_at_the_wrong_rate_are_withheld() {
        let mut stream = stream("columns = ['bcg']");
        let last = (0..1000)
            .map(|i| stream.handle_bytes(b"1\n", f64::from(i) / 200.0))
            .fold(None, |_, read| Some(read));
        assert_eq!(last, Some(Vec::new()));
        assert!(stream.poll_status(5.0).detail.unwrap().starts_with("200 samples"));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn decoders_recover_from_any_bytes(junk in prop::collection::vec(any::<u8>(), 0..700)) {
            let frames = [super::super::witmotion::encode([0.0, 0.0, 9.8]); 3].concat();
            for (keys, good) in [(BOTH, &b"\n1,2,3,4,5\n"[..]), ("protocol = 'witmotion'", &frames)] {
                let mut stream = stream(keys);
                stream.handle_bytes(&junk, 0.5);
                prop_assert!(!stream.handle_bytes(good, 1.0).is_empty());
            }
        }
    }
}
