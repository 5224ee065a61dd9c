import pytest

import myograph
from myograph_devices.serial import _link


@pytest.mark.parametrize("name", ["/dev/serial0", "/dev/serial/by-id/usb-1a86", r"\\.\COM10", "com3"])
def test_name_of_a_port_as_input_is_opened_as_a_port(monkeypatch, name):
    def open_port(port, baud):
        raise myograph.ParamError("port", f"asked for the port {port}.")

    monkeypatch.setattr(_link, "open_port", open_port)
    with pytest.raises(myograph.GraphError) as caught:
        myograph.load("fingers", input=name).check()
    assert f"asked for the port {name}." in str(caught.value)
