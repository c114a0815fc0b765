"""The messages of Home Assistant's MQTT discovery: one device for the pack, with its sensors."""

import json
import re
import zlib

from edge.live.mqtt.outbox import Message

_PERCENT = "(value_json.{0} * 100) | round(1)"
_AS_IS = "value_json.{0}"
# Field, name, unit and expression.
_CELL_SENSORS = (("soh", "health", "%", _PERCENT), ("rul_cycles", "cycles left", "cycles", _AS_IS))
_PACK_SENSORS = (
    ("soh_min", "Lowest health", "%", _PERCENT),
    ("soh_spread", "Health spread", "%", _PERCENT),
    ("weakest_cell", "Weakest cell", None, _AS_IS),
)
_TRUSTED = "value_json.status in ('ok', 'count_mismatch') and "


def pack_name(prefix: str) -> str:
    """Letters and digits only, which suits both a discovery topic and any broker's client identifier."""
    return f"{re.sub('[^0-9A-Za-z]', '', prefix)[:15]}{zlib.crc32(prefix.encode()):08x}"


def discovery(prefix: str, cells: int) -> list[Message]:
    messages = [_sensor(prefix, "pack", "", *sensor) for sensor in _PACK_SENSORS]
    for cell in range(1, cells + 1):
        for field, name, unit, expression in _CELL_SENSORS:
            messages.append(
                _sensor(prefix, f"cell/{cell}", _TRUSTED, field, f"Cell {cell} {name}", unit, expression)
            )
    return messages


def _sensor(
    prefix: str, topic: str, condition: str, field: str, name: str, unit: str | None, expression: str
) -> Message:
    pack, sensor = pack_name(prefix), f"{topic.replace('/', '_')}_{field}"
    # A template that gives None makes the sensor's state "unknown".
    template = f"{expression.format(field)} if {condition}value_json.{field} is not none else none"
    config = {
        "name": name,
        "unique_id": f"{pack}_{sensor}",
        "state_topic": f"{prefix}/{topic}",
        "value_template": f"{{{{ {template} }}}}",
        "json_attributes_topic": f"{prefix}/{topic}",
        "availability_topic": f"{prefix}/status",
        "device": {"identifiers": [pack], "name": prefix, "manufacturer": "restvolt"},
    }
    if unit:
        config |= {"unit_of_measurement": unit, "state_class": "measurement"}
    return Message(f"homeassistant/sensor/{pack}/{sensor}/config", json.dumps(config))
