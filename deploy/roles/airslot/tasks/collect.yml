- name: Find the run
  ansible.builtin.set_fact:
    airslot_out: >-
      {{ airslot_out | default(out | mandatory('give -e out=DIR, the folder that run.yml made'))
         | string | expanduser | realpath }}
    airslot_watch_count: 0
    airslot_watch_start_s: "{{ now(fmt='%s') }}"

- name: End the run now
  ansible.builtin.command: "{{ airslot_roles_command }} interrupt {{ airslot_manifest.folder }}"
  when: stop | default(false) | bool and 'beacon' in airslot_roles
  ignore_unreachable: true

- ansible.builtin.include_tasks: watch.yml

- name: Wait for the hosts that did not answer
  ansible.builtin.wait_for_connection: {timeout: "{{ airslot_host_patience_s }}"}
  when: airslot_watch.unreachable | default(false) and not partial | default(false) | bool
  ignore_errors: true

- name: Stop the roles
  ansible.builtin.command: "{{ airslot_roles_command }} finish {{ airslot_manifest.folder }}"
  register: airslot_finish
  ignore_unreachable: true
  ignore_errors: true

- name: Fetch the journals and logs
  ansible.builtin.fetch:
    src: /var/lib/airslot/runs/{{ airslot_manifest.folder }}/results.tar.gz
    dest: "{{ airslot_out }}/hosts/{{ inventory_hostname }}/"
    flat: true
  register: airslot_fetch
  when: airslot_finish.rc | default(1) == 0
  become: false
  ignore_unreachable: true
  ignore_errors: true

- name: Merge them
  delegate_to: localhost
  become: false
  run_once: true
  vars:
    fetched: >-
      {{ ansible_play_hosts | map('extract', hostvars)
         | selectattr('airslot_fetch.dest', 'defined') | map(attribute='inventory_hostname') | list }}
    absent: "{{ ansible_play_hosts_all | difference(fetched) }}"
    failures: >-
      {{ ansible_play_hosts | map('extract', hostvars, 'airslot_finish')
         | map(attribute='stdout_lines', default=[]) | flatten }}
  block:
    - name: Unpack what came back
      ansible.builtin.shell:
        chdir: "{{ airslot_out }}"
        cmd: >-
          set -e; for host in {{ fetched | map('quote') | join(' ') }}; do
          tar -xzf "hosts/$host/results.tar.gz" -C "hosts/$host" --no-same-owner;
          rm "hosts/$host/results.tar.gz"; done

    - name: Check that the run started
      ansible.builtin.assert:
        that: airslot_stage != 'gathering'
        fail_msg: >-
          {{ ['The run never started. The logs are in ' ~ airslot_out ~ '/hosts.'] + failures
             + ([] if failures else ['No role failed, so check that the hosts reach each other']) }}
        quiet: true

    - name: Check that every host came back
      ansible.builtin.assert:
        that: absent | length == 0 or partial | default(false) | bool
        fail_msg: >-
          Nothing came from {{ absent | join(', ') }}. Once it is back, run collect.yml with
          -e out={{ airslot_out }}; or add -e partial=true to go on without it.
        quiet: true

    - name: Merge the journals
      ansible.builtin.command:
        argv: "{{ airslot_local_command + arguments + sources + partial_flag }}"
        creates: "{{ airslot_out }}/record.sqlite"
      vars:
        arguments:
          - merge
          - "{{ airslot_out }}/experiment/experiment.toml"
          - --out={{ airslot_out }}
          - --backend={{ airslot_manifest.backend }}
        sources: "{{ ([airslot_out ~ '/hosts/'] | product(fetched, ['/out'])) | map('join') | list }}"
        partial_flag: "{{ ['--partial'] if partial | default(false) | bool else [] }}"
      register: airslot_merge

    - name: Show the result
      ansible.builtin.debug:
        msg: "{{ airslot_merge.stdout_lines + airslot_merge.stderr_lines | default([]) }}"

    - name: Check that no role failed
      ansible.builtin.assert:
        that: failures | length == 0
        fail_msg: "{{ ['The record is kept, but roles failed:'] + failures }}"
        quiet: true
