"""Against a real mosquitto, which each test starts on loopback."""

import getpass
import json
import os
import shutil
import signal
import socket
import subprocess
from contextlib import suppress

import jinja2
import pytest
from paho.mqtt.client import CallbackAPIVersion, Client

from edge.live.mqtt.outbox import Message, Outbox

MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")


class Mosquitto:
    def __init__(self, folder, wait_until):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.url = f"mqtt://127.0.0.1:{self.port}/home/shed"
        self.folder, self.wait_until, self.process, self.clients = folder, wait_until, None, []

    def start(self, *settings):
        lines = [
            f"user {getpass.getuser()}",
            f"listener {self.port} 127.0.0.1",
            *(settings or ["allow_anonymous true"]),
        ]
        (self.folder / "mosquitto.conf").write_text("\n".join([*lines, ""]))
        self.process = subprocess.Popen(
            [MOSQUITTO, "-c", "mosquitto.conf"], cwd=self.folder, stderr=subprocess.DEVNULL
        )
        self.wait_until(self._listens)

    def _listens(self):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
            return True

    def stop(self):
        for client in self.clients:
            client.disconnect()
        if self.process:
            self.process.kill()
            self.process.wait()

    def watch(self):
        """A client, and the list to which it adds every message."""
        client, heard, subscribed = Client(CallbackAPIVersion.VERSION2), [], []
        client.on_message = lambda _client, _data, message: heard.append(message)
        client.on_subscribe = lambda *_: subscribed.append(True)
        client.connect("127.0.0.1", self.port)
        topics = [f"home/shed/{topic}" for topic in ("cell/+", "gauge/+", "pack", "status")]
        client.subscribe([(topic, 1) for topic in (*topics, "homeassistant/#")])
        client.loop_start()
        self.clients.append(client)
        self.wait_until(lambda: subscribed)
        return client, heard


@pytest.fixture
def broker(tmp_path, wait_until):
    if not MOSQUITTO:
        pytest.skip("needs mosquitto")
    yield (server := Mosquitto(tmp_path, wait_until))
    server.stop()


def latest(heard, topic):
    payloads = [message.payload.decode() for message in heard if message.topic == f"home/shed/{topic}"]
    return payloads[-1] if payloads else None


def cell_results(heard):
    return [json.loads(message.payload) for message in heard if "/shed/cell/" in message.topic]


def sensors(heard):
    """What Home Assistant would show, by name."""
    shown = {}
    for config in (json.loads(message.payload) for message in heard if message.topic.endswith("/config")):
        value = json.loads(latest(heard, config["state_topic"].removeprefix("home/shed/")))
        template = jinja2.Template(config["value_template"], undefined=jinja2.StrictUndefined)
        shown[config["name"]] = template.render(value_json=value)
        assert config["availability_topic"] == "home/shed/status"
    return shown


def test_samples_come_in_and_results_go_out_across_a_restart(broker, start, run, messages, wait_until):
    stream = messages(cycles=[1, 50], interval_s=120)
    expected, half = run(stream).results, len(stream) // 2
    broker.start()
    process = start("--mqtt", broker.url)
    for part, results in ((stream[:half], expected[:3]), (stream[half:], expected[3:])):
        client, heard = broker.watch()
        wait_until(lambda heard=heard: latest(heard, "status") == "online")
        for payload in ("junk", "x" * 300_000, *map(json.dumps, part)):
            client.publish("home/shed/samples", payload, qos=1)
        wait_until(lambda heard=heard, results=results: cell_results(heard)[-3:] == results)
        broker.stop()
        broker.start()

    _, heard = broker.watch()
    wait_until(lambda: latest(heard, "pack"))
    assert cell_results(heard)[-3:] == expected[3:], "what the restarted broker lost is retained again"
    process.kill()
    wait_until(lambda: latest(heard, "status") == "offline")
    log = process.stderr.read()
    assert all(words in log for words in ("Broker lost", "Oversized", "Malformed"))


def test_results_made_without_a_broker_are_sent_later_and_in_order(broker, start, run, messages, wait_until):
    stream = messages(cycles=3, interval_s=120)
    expected = run(stream).results
    process = start("--mqtt", broker.url, "--stdin")
    process.stdin.write("".join(json.dumps(message) + "\n" for message in stream))
    process.stdin.flush()
    assert [json.loads(process.stdout.readline()) for _ in expected] == expected
    process.send_signal(signal.SIGSTOP)  # so that the watcher is there first
    broker.start()
    _, heard = broker.watch()
    process.send_signal(signal.SIGCONT)
    wait_until(lambda: cell_results(heard) == expected)
    process.terminate()
    assert process.wait(60) == 0
    wait_until(lambda: latest(heard, "status") == "offline")
    assert "Connection refused" in process.stderr.read()


def test_results_the_summary_and_home_assistants_sensors_are_retained(broker, run, messages, wait_until):
    stream = messages(cells=4, cycles=[200], interval_s=120)
    for message in stream:
        message["voltages_v"][3] -= 0.1
    broker.start()
    results = run(stream, "--mqtt", broker.url, "--stdin", "--home-assistant", "--start-cycle", 200).results
    _, heard = broker.watch()
    wait_until(lambda: len(heard) == 4 + 2 + 4 * 2 + 3)
    assert all(message.retain for message in heard)
    assert sorted(cell_results(heard), key=lambda result: result["cell"]) == results
    summary, soh = json.loads(latest(heard, "pack")), [result["soh"] for result in results[:3]]
    assert (summary["weakest_cell"], summary["cells_with_health"], summary["soh_min"]) == (3, 3, soh[2])
    assert summary["soh_spread"] == pytest.approx(max(soh) - min(soh))
    assert summary["charged_ah"] == pytest.approx(3.2, abs=0.15)

    shown = sensors(heard)
    assert shown["Cell 3 health"] == shown["Lowest health"] == f"{100 * soh[2]:.1f}"
    assert (shown["Weakest cell"], shown["Cell 4 health"]) == ("3", "None")


def test_the_gauge_alone_reads_from_the_broker_and_fills_its_sensors(broker, start, run, car, wait_until):
    stream, flags = car(), ("--curve", "nmc", "--capacity-ah", 100)
    last = run(stream, *flags, model=None).results[-5:]
    broker.start()
    client, heard = broker.watch()
    start(*flags, "--mqtt", broker.url, "--home-assistant", model=None)
    wait_until(lambda: latest(heard, "status") == "online")
    for message in stream:
        client.publish("home/shed/samples", json.dumps(message), qos=1)
    wait_until(lambda: json.loads(latest(heard, "pack") or "{}").get("time_s") == last[0]["time_s"])
    assert [json.loads(latest(heard, f"gauge/{cell}")) for cell in range(1, 6)] == last
    assert cell_results(heard) == []

    summary = json.loads(latest(heard, "pack"))
    assert summary["findings"] == {"leaking": [], "weak": [3], "unbalanced": []}
    assert summary["capacity_ah"] == last[0]["capacity_ah"]
    assert (summary["charged_ah"], summary["discharged_ah"], summary["soh_min"]) == (200, 200, None)
    shown = sensors(heard)
    assert len(shown) == 4 + 5 * 6
    assert all("leak" in name for name, value in shown.items() if value == "None"), (
        "a leak takes days to show"
    )
    assert (shown["Smallest cell"], shown["Cells with findings"], shown["Cell 3 finding"]) == (
        "3",
        "1",
        "weak",
    )
    assert float(shown["Cell 3 capacity"]) == pytest.approx(88, abs=2)


def test_the_gauge_leaves_a_models_topics_and_sensors_alone(broker, run, messages, wait_until):
    stream = messages(cells=1, cycles=2, interval_s=120)
    broker.start()
    results = run(stream, "--curve", "nmc", "--mqtt", broker.url, "--stdin", "--home-assistant").results
    assert results[-1]["source"] == "gauge"
    _, heard = broker.watch()
    wait_until(lambda: len(heard) == 4 + 5 + 2)
    assert cell_results(heard) == run(stream).results[-1:]
    shown = sensors(heard)
    assert shown["Cell 1 health"] == shown["Lowest health"] != "None"
    assert [name for name in sorted(shown) if "apacity" in name] == ["Capacity", "Cell 1 capacity"]


def test_tls_and_a_login_come_from_the_environment_or_a_file(broker, run, messages, tmp_path, monkeypatch):
    for command in (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes "
        "-keyout key.pem -out cert.pem -subj /CN=test -addext subjectAltName=IP:127.0.0.1",
        "mosquitto_passwd -b -c passwords shed secret",
    ):
        subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    broker.start(
        "cafile cert.pem",
        "certfile cert.pem",
        "keyfile key.pem",
        "require_certificate true",
        "password_file passwords",
    )
    stream, flags = messages(cycles=1), ("--stdin", "--mqtt", broker.url.replace("mqtt:", "mqtts:"))
    assert "certificate verify failed" in run(stream, *flags).log

    for key, value in {"CA_FILE": "cert.pem", "CERT_FILE": "cert.pem", "KEY_FILE": "key.pem"}.items():
        monkeypatch.setenv(f"RESTVOLT_MQTT_{key}", str(tmp_path / value))
    monkeypatch.setenv("RESTVOLT_MQTT_USERNAME", "shed")
    monkeypatch.setenv("RESTVOLT_MQTT_PASSWORD", "wrong")
    refused = run(stream, *flags)
    assert "Not authorized" in refused.log
    assert "4 messages never reached" in refused.log
    assert len(refused.results) == 3

    (tmp_path / "login.toml").write_text('password = "secret"\nca_file = "cert.pem"\n')
    log = run(stream, *flags, "--mqtt-credentials", tmp_path / "login.toml").log
    assert "Broker connected" in log
    assert "never reached" not in log


@pytest.mark.parametrize(
    "url",
    ["127.0.0.1", "mqtt://", "mqtt://127.0.0.1:port", "mqtt://127.0.0.1/a/#", "mqtt://me:secret@127.0.0.1"],
)
def test_a_bad_address_is_refused(run, url):
    outcome = run(b"", "--mqtt", url)
    assert outcome.exit_code == 2
    assert "--mqtt" in outcome.log
    assert "secret" not in outcome.log


def test_a_full_outbox_drops_the_oldest_but_not_what_is_kept():
    outbox = Outbox(limit=3)
    outbox.keep(Message("status", "online"))
    assert [outbox.put(Message("cell", str(number))) for number in range(5)] == [False] * 3 + [True] * 2
    outbox.set_connected(True)
    sent = []
    for _ in range(4):
        sent.append(outbox.take().payload)
        outbox.acknowledge()
    assert sent == ["online", "2", "3", "4"]
    assert outbox.close(patience_s=0) == 0
