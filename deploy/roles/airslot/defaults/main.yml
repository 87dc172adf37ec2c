# Set any of these in the inventory, or with -e.

# How the other hosts reach this one. By default, as SSH does.
airslot_address: "{{ ansible_host | default(inventory_hostname) }}"
# The beacon's TCP port. The emulator or mixer takes the next, and radio K the two from 5752 + 2K.
airslot_port: 5750
# How long the roles may take to be ready.
airslot_start_patience_s: 180
# How long a host may be out of reach.
airslot_host_patience_s: 600
# For hosts with no package index: a folder on this machine, made for their Python and processor by
# `pip download -d DIR ".[capture]" hatchling`. GNU Radio and python3-venv must then be there.
airslot_wheels: ""
# [USER@]HOST[:PORT] that SSH goes through; commas join several. Its key comes from your agent or
# ~/.ssh/config.
airslot_jump_host: ""

ansible_pipelining: true
# Without keep-alives, a dropped network would leave SSH waiting for hours.
ansible_ssh_args: >-
  -o ControlMaster=auto -o ControlPersist=60s -o ServerAliveInterval=2 -o ServerAliveCountMax=4
  {{ '-o ProxyJump=' ~ airslot_proxy_jump | quote if airslot_jump_host else '' }}
