# Includes itself until the run is over. Each wait is longer, so that the nesting stays shallow.
- name: Watch the run
  ansible.builtin.command: >-
    {{ airslot_roles_command }} watch {{ airslot_manifest.folder }}
    {{ (3 * 1.4 ** (airslot_watch_count | int)) | int }}
  register: airslot_watch
  changed_when: false
  ignore_unreachable: true

- name: Wait for the beacon's host to come back
  ansible.builtin.wait_for_connection: {timeout: "{{ airslot_host_patience_s }}"}
  register: airslot_reconnection
  when:
    - airslot_watch.unreachable | default(false)
    - "'beacon' in airslot_roles and not partial | default(false) | bool"
  ignore_errors: true

- name: Decide whether the run has ended
  vars:
    beacon: >-
      {{ ansible_play_hosts | map('extract', hostvars)
         | selectattr('airslot_roles', 'contains', 'beacon') | map(attribute='inventory_hostname')
         | first }}
    stage: "{{ hostvars[beacon].airslot_watch.stdout_lines[0] | default('unknown') }}"
    failed: >-
      {{ ansible_play_hosts | map('extract', hostvars, 'airslot_watch')
         | map(attribute='stdout_lines', default=[]) | flatten | select('match', 'failed')
         | list | length > 0 }}
    start_timed_out: >-
      {{ now(fmt='%s') | int - airslot_watch_start_s | int > airslot_start_patience_s | int }}
  ansible.builtin.set_fact:
    airslot_watch_count: "{{ airslot_watch_count | int + 1 }}"
    airslot_stage: "{{ stage }}"
    airslot_beacon_gone: "{{ hostvars[beacon].airslot_reconnection is failed }}"
    # In real time the others carry on without a role that failed. In virtual time they cannot.
    airslot_ended: >-
      {{ stage == 'over'
         or (stage == 'gathering' and (failed or start_timed_out))
         or (stage == 'unknown' and partial | default(false) | bool)
         or (failed and not airslot_manifest.real_time) }}
  run_once: true

- name: Leave the run alone while its state is unknown
  ansible.builtin.fail:
    msg: >-
      The beacon's host does not answer. Once it does, run collect.yml with
      -e out={{ airslot_out }}; or add -e partial=true to go on without it.
  when: airslot_beacon_gone

- ansible.builtin.include_tasks: watch.yml
  when: not airslot_ended
