//! Finds the serial ports, and listens to one to tell what is on it. It never writes to a port: the
//! device may be a dialysis machine.

use std::{
    fs,
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

use tokio::{io::AsyncReadExt, time::timeout_at};
use tokio_serial::{ClearBuffer, SerialPort, SerialPortType, SerialStream};

use crate::device::{
    dataq, port,
    recognise::{self, BAUDS, Guess},
};

/// Opening a port resets an Arduino, which then takes up to 3 s to start.
const START: Duration = Duration::from_millis(3500);
/// Enough for one whole banner of the board, which sends one each second.
const LISTEN: Duration = Duration::from_millis(1200);
const LIMIT_BYTES: usize = 1 << 18;
/// Where udev keeps names that survive replugging, best first.
const STABLE_NAMES: [&str; 2] = ["/dev/chairside", "/dev/serial/by-id"];

/// A port to look at.
pub struct Found {
    /// Its most stable name.
    pub path: PathBuf,
    vendor: Option<u16>,
}

fn stable_name(device: &Path) -> PathBuf {
    let links = STABLE_NAMES.into_iter().flat_map(|folder| {
        let mut links: Vec<PathBuf> = fs::read_dir(folder)
            .into_iter()
            .flatten()
            .flatten()
            .map(|entry| entry.path())
            .collect();
        links.sort();
        links
    });
    links
        .into_iter()
        .find(|link| link.canonicalize().is_ok_and(|target| target == device))
        .unwrap_or(device.to_owned())
}

/// The machine's USB serial ports.
pub fn usb_ports() -> Vec<Found> {
    // The library panics without this folder, which a chroot or a container may lack.
    let ports = Path::new("/sys/class/tty").is_dir().then(tokio_serial::available_ports);
    let ports = ports.and_then(Result::ok).unwrap_or_default().into_iter();
    let usb = ports.filter_map(|port| match port.port_type {
        SerialPortType::UsbPort(usb) => {
            Some(Found { path: stable_name(Path::new(&port.port_name)), vendor: Some(usb.vid) })
        }
        _ => None,
    });
    usb.collect()
}

impl Found {
    /// A port that was named.
    pub fn named(path: PathBuf) -> Self {
        let same = usb_ports().into_iter().find(|found| found.is(&path));
        Self { path, vendor: same.and_then(|found| found.vendor) }
    }

    /// Whether `path` is another name of this port.
    pub fn is(&self, path: &Path) -> bool {
        path.canonicalize()
            .is_ok_and(|device| self.path.canonicalize().is_ok_and(|own| own == device))
    }

    /// What is on the port, or why that cannot be told.
    pub async fn identify(&self) -> Result<Guess, String> {
        if self.vendor == Some(dataq::VENDOR) {
            return Ok(recognise::dataq());
        }
        let mut serial = port::open(&self.path, BAUDS[0]).map_err(|(_, why)| why)?;
        let mut has_spoken = !gather(&mut serial, START).await.is_empty();
        for baud in BAUDS {
            serial
                .set_baud_rate(baud)
                .and_then(|()| serial.clear(ClearBuffer::Input))
                .map_err(|error| error.to_string())?;
            let bytes = gather(&mut serial, LISTEN).await;
            has_spoken |= !bytes.is_empty();
            if !has_spoken {
                return Err("it says nothing; a cuff speaks only when it measures".to_owned());
            } else if let Some(guess) = recognise::recognise(&bytes, LISTEN.as_secs_f64(), baud) {
                return Ok(guess);
            }
        }
        Err("its bytes are in no known format at any usual speed".to_owned())
    }
}

async fn gather(serial: &mut SerialStream, duration: Duration) -> Vec<u8> {
    let (end, mut bytes) = ((Instant::now() + duration).into(), Vec::new());
    while bytes.len() < LIMIT_BYTES
        && matches!(timeout_at(end, serial.read_buf(&mut bytes)).await, Ok(Ok(1..)))
    {}
    bytes
}
