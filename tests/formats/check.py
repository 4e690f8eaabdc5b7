"""Reads a demo's messages and exports with other people's libraries.

Usage: check.py PATH_OF_CHAIRSIDE
"""

import csv
import io
import json
import pathlib
import re
import subprocess
import sys
import tempfile
import time
import unittest
import urllib.request

import jsonschema
import numpy
import pyedflib.highlevel
from fhir.resources.R4B.bundle import Bundle as BundleR4B
from fhirclient.models.bundle import Bundle as BundleR4

PROGRAM = sys.argv.pop(1)
SCHEMAS = pathlib.Path(__file__).parents[2] / "docs" / "schemas"
NOTE = "Größe ≥ 2; =1+1"


class Formats(unittest.TestCase):
    @classmethod
    def start(cls, *command, **options):
        process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options)
        cls.enterClassContext(process)
        cls.addClassCleanup(process.terminate)
        return process

    @classmethod
    def setUpClass(cls):
        cls.folder = pathlib.Path(cls.enterClassContext(tempfile.TemporaryDirectory()))
        demo = cls.start(PROGRAM, "demo", "--chairs", "1", "--history", "3", "--port", "0", env={"TMPDIR": cls.folder})
        cls.api = re.search(r"http://\S+", demo.stdout.readline())[0] + "api/chairs/demo/1/"
        cls.mqtt_port = next(found for line in demo.stdout if (found := re.search(r"broker is on [\d.]+:(\d+)", line)))[1]
        cls.listener = cls.start("mosquitto_sub", "-h", "127.0.0.1", "-p", cls.mqtt_port, "-v", "-W", "120", "-t", "chairside/#")
        next(line for line in demo.stdout if re.match(r" +1 +\d", line))
        for command in [{"command": "mark", "note": NOTE}, {"command": "cuff", "systolic_mmhg": 82, "diastolic_mmhg": 50}]:
            request = urllib.request.Request(cls.api + "commands", json.dumps(command).encode(), {"Content-Type": "application/json"})
            assert json.load(urllib.request.urlopen(request))["accepted"]
        cls.store = next(cls.folder.glob("*/1.db"))
        deadline = time.monotonic() + 60
        while "Systolic under 90" not in cls.export("csv").decode():
            assert time.monotonic() < deadline
            time.sleep(0.5)

    @classmethod
    def export(cls, form):
        return subprocess.check_output([PROGRAM, "export", "--store", cls.store, "--format", form])

    def open_edf(self, content):
        path = self.folder / f"{time.monotonic_ns()}.edf"
        path.write_bytes(content)
        return self.enterContext(pyedflib.EdfReader(str(path)))

    def test_the_chairs_edf_has_the_signals_at_the_vitals_times(self):
        edf = self.open_edf(self.export("edf"))
        self.assertEqual(edf.filetype, pyedflib.FILETYPE_EDFPLUS)
        self.assertEqual(edf.getSignalLabels(), ["Pressure", "Pressure raw", "Accel X", "Accel Y", "Accel Z"])
        self.assertEqual((edf.getPatientCode(), edf.getSampleFrequency(0)), ("SIM-01", 250))
        self.assertIn(f"Note: {NOTE}", edf.readAnnotations()[2])
        second = next(row for row in csv.DictReader(io.StringIO(self.export("seconds").decode("utf-8-sig"))) if row["treatment_s"] == "60")
        self.assertAlmostEqual(edf.readSignal(0, 50 * 250, 2500).mean(), float(second["mean_mmhg"]), delta=2)
        gravity = numpy.linalg.norm([edf.readSignal(axis, 2500, 2500).mean() for axis in (2, 3, 4)])
        self.assertAlmostEqual(gravity, 9.81, delta=0.3)

    def test_an_edf_from_another_writer_and_our_own_are_read_back(self):
        ours = self.open_edf(self.export("edf"))
        theirs = self.folder / "theirs.edf"
        headers = pyedflib.highlevel.make_signal_headers(["ABP"], "mmHg", 250, 0, 300)
        pyedflib.highlevel.write_edf(str(theirs), [ours.readSignal(0, 0, 60 * 250).clip(0, 300)], headers)
        stored = next(row for row in csv.DictReader(io.StringIO(self.export("seconds").decode("utf-8-sig"))) if row["treatment_s"] == "60")
        for path in [theirs, ours.file_name]:
            vitals = json.loads(subprocess.check_output([PROGRAM, "analyze", path, "--format", "jsonl"]).splitlines()[59])
            self.assertAlmostEqual(vitals["systolic_mmhg"], float(stored["systolic_mmhg"]), delta=0.5)

    def test_the_wards_edf_has_the_waveform_that_it_received(self):
        treatment = json.load(urllib.request.urlopen(self.api + "treatments"))[0]["id"]
        edf = self.open_edf(urllib.request.urlopen(f"{self.api}treatments/{treatment}/download/edf").read())
        chair = self.open_edf(self.export("edf"))
        self.assertEqual(edf.getSignalLabels(), ["Pressure", "BCG"])
        start = (edf.file_duration - 7) * 250
        self.assertLess(numpy.median(abs(edf.readSignal(0, start, 500) - chair.readSignal(0, start, 500))), 1)

    def test_the_bundle_is_valid_fhir_with_the_listed_codes(self):
        bundle = json.loads(self.export("fhir"))
        BundleR4B.model_validate(bundle)
        observations = [entry.resource for entry in BundleR4(bundle, strict=True).entry[2:]]
        parts = [part for one in observations for part in [one, *(one.component or [])]]
        loinc = {coding.code for part in parts for coding in part.code.coding if "loinc" in coding.system}
        self.assertLessEqual({"85354-9", "8867-4", "8480-6", "8462-4", "8478-0", "20562-5", "76297-1", "8741-1", "75919-1"}, loinc)
        urls = [entry["fullUrl"] for entry in bundle["entry"]]
        self.assertEqual(len(urls), len(set(urls)))
        self.assertTrue(all(one.subject.reference == urls[0] for one in observations))

    def test_the_bundle_keeps_the_vital_signs_profiles(self):
        def faults(bundle):
            validator = pathlib.Path(__file__).with_name("profiles.js")
            return json.loads(subprocess.check_output(["node", validator], input=json.dumps(bundle), text=True))

        bundle = json.loads(self.export("fhir"))
        self.assertEqual(faults(bundle), [])
        cuff = bundle["entry"][-1]["resource"]
        self.assertEqual([part["valueQuantity"]["value"] for part in cuff["component"]], [82, 50])
        pulse = bundle["entry"][2]["resource"]
        del cuff["component"][0], pulse["category"]
        cuff["effectiveDateTime"] = "2026"
        found = " ".join(faults(bundle))
        self.assertRegex(found, "category.*component")
        self.assertIn("vs-1", found)

    def test_real_messages_follow_the_published_schemas(self):
        missing = {path.stem: json.loads(path.read_text()) for path in SCHEMAS.glob("*.json")}
        schemas = dict(missing)
        for line in self.listener.stdout:
            topic, payload = line.split(" ", 1)
            leaf, message = topic.split("/")[-1], json.loads(payload)
            jsonschema.validate(message, schemas[leaf])
            if missing.pop(leaf, None) and leaf == "trend":
                resend = {"command": "resend", "stream": message["stream"], "topic": "trend", "from": 1, "to": 3}
                subprocess.check_call(["mosquitto_pub", "-h", "127.0.0.1", "-p", self.mqtt_port, "-t", "chairside/demo/1/command", "-m", json.dumps(resend)])
            if not missing:
                break
        self.assertEqual(list(missing), [])


unittest.main()
