airslot_local_command: ["{{ ansible_playbook_python }}", -m, airslot]
airslot_roles_command: /opt/airslot/airslot-roles
airslot_has_radio: "{{ airslot_roles | select('match', 'radio-') | list | length > 0 }}"
airslot_manifest: "{{ lookup('file', airslot_out ~ '/pack.json') | from_json }}"
# A jump host with no user of its own takes the host's (%r), where SSH would take the laptop's.
airslot_proxy_jump: >-
  {{ airslot_jump_host.split(',') | map('trim') | map('regex_replace', '^([^@]*)$', '%r@\1')
     | join(',') }}
