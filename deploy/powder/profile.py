#!/usr/bin/env python
"""airslot in POWDER's indoor over-the-air lab: B210s and X310s, and a band to send in.

The last radio that you choose is the gateway, which hears every link. Each other radio is a node.
"""

# The portal may run this file under Python 2, and with nothing beside it.
# ruff: noqa: UP032
import geni.portal as portal
import geni.rspec.emulab.spectrum  # noqa: F401 (it gives a request its requestSpectrum)
import geni.rspec.igext as igext
import geni.rspec.pg as pg

B210S = ["ota-nuc1", "ota-nuc2", "ota-nuc3", "ota-nuc4"]  # each on the USB of a small PC
X310S = ["ota-x310-1", "ota-x310-2", "ota-x310-3", "ota-x310-4"]  # each needs a server
LOWEST_MHZ, HIGHEST_MHZ = 3358.0, 3600.0
CHANNEL_MHZ = 0.4  # airslot's default spacing
MANAGER = "urn:publicid:IDN+emulab.net+authority+cm"
IMAGE = "urn:publicid:IDN+emulab.net+image+emulab-ops//UBUNTU22-64-STD"
NETMASK = "255.255.255.0"
TEN_GIGABIT_KBPS = 10000000
APT = "sudo env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=600"
STARTUP = "{apt} update && {apt} install -y uhd-host && sudo uhd_images_downloader -t {images}"

INSTRUCTIONS = """Wait until the Startup column says Finished for every host. On your own machine,
in a checkout of airslot, save this as `inventory.yml`, and put your POWDER user name in it:

{inventory}

Save this as `powder.toml`. It allows only the band that this experiment reserved:

{experiment}

Then:

    ansible-playbook -i inventory.yml deploy/install.yml
    ansible-playbook -i inventory.yml deploy/run.yml -e experiment=powder.toml -e backend=usrp
"""
INVENTORY = """all:
  vars:
    ansible_user: YOUR_USER_NAME
    airslot_jump_host: "{{host-{gateway}}}"
    ansible_ssh_common_args: >-
      -o StrictHostKeyChecking=accept-new -o UserKnownHostsFile=powder_known_hosts
  hosts:
"""
INVENTORY_HOST = """    {name}:
      ansible_host: {address}
      airslot_roles: [{roles}]
"""
EXPERIMENT = """name = "powder"
slots = 15000

[network]
nodes = {nodes}
channels = {channels}
max_sharing = {max_sharing}

[policy]
name = "negotiate"

[clock]
slot_ms = 20

[radio]
center_hz = {center_hz:.0f}
receivers = "gateway"

[radio.usrp]
allowed_band_hz = [{low_hz:.0f}, {high_hz:.0f}]
max_tx_gain_db = 70
timing = "pps"
"""
B210_DEVICE = """
[[radio.usrp.devices]]  # {radio}
model = "b210"
tx_gain_db = 60
rx_gain_db = 40
"""
X310_DEVICE = """
[[radio.usrp.devices]]  # {radio}
model = "x310"
args = "addr=192.168.40.2"
tx_gain_db = 10
rx_gain_db = 15
"""


def main():
    context = portal.context
    define_parameters(context)
    chosen = context.bindParameters()
    radios = [radio for radio in B210S + X310S if getattr(chosen, parameter_of(radio))]
    low_mhz, high_mhz = round(chosen.low_mhz, 3), round(chosen.high_mhz, 3)  # as the portal does
    for message, names in problems(radios, low_mhz, high_mhz):
        context.reportError(portal.ParameterError(message, names))
    context.verifyParameters()

    request = context.makeRequestRSpec()
    request.requestSpectrum(low_mhz, high_mhz, 0)
    lan = request.LAN("airslot-lan")
    # The LAN carries little traffic, and a B210's PC has no spare port for it.
    lan.link_multiplexing = lan.vlan_tagging = lan.best_effort = True
    for index, radio in enumerate(radios):
        host = add_host(request, radio, chosen.server_type)
        port = host.addInterface("lan")
        port.addAddress(pg.IPv4Address(lan_address(index), NETMASK))
        lan.addInterface(port)

    files = {"inventory": inventory(radios), "experiment": experiment(radios, low_mhz, high_mhz)}
    tour = igext.Tour()
    tour.Description(igext.Tour.MARKDOWN, __doc__)
    blocks = {name: as_code_block(text) for name, text in files.items()}
    tour.Instructions(igext.Tour.MARKDOWN, INSTRUCTIONS.format(**blocks))
    request.addTour(tour)
    context.printRequestRSpec(request)


def define_parameters(context):
    types = portal.ParameterType
    for radio in B210S + X310S:
        label = ("The B210 on " if radio in B210S else "The X310 ") + radio
        context.defineParameter(parameter_of(radio), label, types.BOOLEAN, radio in B210S)
    context.defineParameter("low_mhz", "The band's lower edge, in MHz", types.BANDWIDTH, 3430.0)
    context.defineParameter("high_mhz", "The band's upper edge, in MHz", types.BANDWIDTH, 3435.0)
    servers = ["d430", "d740"]
    context.defineParameter("server_type", "Each X310's server", types.STRING, "d740", servers)


def problems(radios, low_mhz, high_mhz):
    """Yields each problem's message, and the parameters that it is about."""
    if len(radios) < 2:
        names = [parameter_of(radio) for radio in B210S + X310S]
        yield "Choose at least two radios: a node and the gateway.", names
    band = ["low_mhz", "high_mhz"]
    # One more channel's width, as an odd number of channels lies half a channel off centre.
    width_mhz = CHANNEL_MHZ * (channels_for(radios) + 1)
    if not LOWEST_MHZ <= low_mhz < high_mhz <= HIGHEST_MHZ:
        limits = LOWEST_MHZ, HIGHEST_MHZ
        yield "Give a lower and an upper edge within {:g} to {:g} MHz.".format(*limits), band
    elif round(high_mhz - low_mhz - width_mhz, 3) < 0:
        yield "These radios' channels need {:g} MHz; widen the band.".format(width_mhz), band


def add_host(request, radio, server_type):
    host = request.RawPC(host_name(radio))
    host.component_manager_id, host.disk_image = MANAGER, IMAGE
    startup = STARTUP.format(apt=APT, images="b2xx" if radio in B210S else "x3xx")
    host.addService(pg.Execute(shell="sh", command=startup))
    if radio in B210S:
        host.component_id = radio
        return host
    host.hardware_type = server_type
    device = request.RawPC(radio)
    device.component_manager_id, device.component_id = MANAGER, radio
    port = host.addInterface("usrp")
    port.addAddress(pg.IPv4Address("192.168.40.1", NETMASK))
    link = request.Link(radio + "-link")
    link.bandwidth = TEN_GIGABIT_KBPS
    link.addInterface(port)
    link.addNode(device)
    return host


def inventory(radios):
    """The portal puts a host's public name in the place of {host-NAME}."""
    text = INVENTORY.format(gateway=host_name(radios[-1]))
    for index, radio in enumerate(radios):
        roles = "radio-{0}, beacon" if radio == radios[-1] else "radio-{0}, node-{0}"
        text += INVENTORY_HOST.format(
            name=host_name(radio), address=lan_address(index), roles=roles.format(index)
        )
    return text


def experiment(radios, low_mhz, high_mhz):
    nodes = len(radios) - 1
    text = EXPERIMENT.format(
        nodes=nodes,
        channels=channels_for(radios),
        max_sharing=min(nodes, 2),
        center_hz=(low_mhz + high_mhz) / 2 * 1e6,
        low_hz=low_mhz * 1e6,
        high_hz=high_mhz * 1e6,
    )
    devices = [(B210_DEVICE if r in B210S else X310_DEVICE).format(radio=r) for r in radios]
    return text + "".join(devices)


def channels_for(radios):
    """At most four: they fit the default sample rate, and hold the seven nodes in pairs."""
    return max(2, min(4, len(radios) - 1))


def parameter_of(radio):
    return radio.replace("-", "_")


def host_name(radio):
    return radio if radio in B210S else radio + "-server"


def lan_address(index):
    return "10.10.1.{}".format(index + 1)


def as_code_block(text):
    return "\n".join("    " + line if line else "" for line in text.splitlines())


if __name__ == "__main__":
    main()
