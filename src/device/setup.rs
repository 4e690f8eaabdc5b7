//! The conversations that put a device into the state that its decoder needs.

use std::{io, time::Duration};

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    time::{sleep, timeout},
};
use tokio_serial::{ClearBuffer, SerialPort, SerialStream};

use super::{dataq, spec::PortSpec, witmotion};

const ECHO_WITHIN: Duration = Duration::from_secs(1);
/// Long enough for the last scans to arrive, and for a register to take its value.
const SETTLE: Duration = Duration::from_millis(150);

/// Writes a few bytes. A device that takes none must not hold its port's task for ever.
pub async fn send(serial: &mut SerialStream, bytes: &[u8]) -> io::Result<()> {
    timeout(ECHO_WITHIN, serial.write_all(bytes)).await?
}

/// Stops a DATAQ converter, sets it up and starts it.
pub async fn start_dataq(serial: &mut SerialStream, spec: &PortSpec) -> io::Result<()> {
    send(serial, dataq::STOP.as_bytes()).await?;
    sleep(SETTLE).await;
    serial.clear(ClearBuffer::Input)?;
    for command in dataq::settings(spec) {
        send(serial, command.as_bytes()).await?;
        let mut heard = Vec::new();
        let echo = async {
            while !heard.ends_with(command.as_bytes()) {
                heard.push(serial.read_u8().await?);
            }
            io::Result::Ok(())
        };
        let silent = || io::Error::other(format!("no DI-1100 echoes `{}`", command.trim_end()));
        timeout(ECHO_WITHIN, echo).await.map_err(|_| silent())??;
    }
    send(serial, dataq::START.as_bytes()).await
}

/// Sets a WitMotion sensor to acceleration alone at 200 Hz and 115200 baud, and saves that. It may be
/// at its factory speed or at the new one, so it is told at both; the wrong one is only noise to it.
pub async fn configure_witmotion(serial: &mut SerialStream) -> io::Result<()> {
    use witmotion::{BAUD, FACTORY_BAUD, SETTINGS, TO_NEW_BAUD};
    for (baud, commands) in [(FACTORY_BAUD, &TO_NEW_BAUD[..]), (BAUD, &SETTINGS)] {
        serial.set_baud_rate(baud)?;
        for command in commands {
            send(serial, command).await?;
            sleep(SETTLE).await;
        }
    }
    Ok(())
}
