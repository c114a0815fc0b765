import sys

import pytest

from edge.errors import InputError, import_extra


def test_a_missing_library_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "paho.mqtt.client", None)
    with pytest.raises(InputError, match=r'^MQTT needs paho.*pip install "\.\[mqtt\]"'):
        import_extra("paho.mqtt.client", "MQTT")


def test_other_missing_modules_are_not_blamed_on_the_user():
    with pytest.raises(ModuleNotFoundError):
        import_extra("edge.no_such_module", "This")
