- name: Check the command line and the inventory
  ansible.builtin.assert:
    that: experiment is defined and airslot_roles is defined and airslot_roles is not string
    fail_msg: Give -e experiment=FILE, and each host a list such as [node-0] in airslot_roles
    quiet: true

- name: Name this host and its roles
  ansible.builtin.set_fact:
    airslot_placement: "{{ airslot_address }}={{ airslot_roles | join(',') }}"

- name: Choose the record's folder
  ansible.builtin.set_fact:
    airslot_out: "{{ out | default(default_out) | string | expanduser | realpath }}"
  vars:
    default_out: runs/{{ experiment | basename | splitext | first }}-{{ now(fmt='%Y%m%d-%H%M%S') }}
  run_once: true

- name: Check that airslot is installed, and idle
  ansible.builtin.shell: >-
    if [ -x {{ airslot_roles_command }} ]; then
    {{ airslot_roles_command }} idle && install -d -m 755 /var/lib/airslot /var/lib/airslot/runs;
    else echo 'airslot is not installed here; run install.yml' >&2; exit 1; fi
  changed_when: false

- name: Pack a bundle for each host
  ansible.builtin.command:
    argv: "{{ airslot_local_command + arguments + placement + trial + survey + visits }}"
  vars:
    arguments:
      - pack
      - "{{ experiment | expanduser | realpath }}"
      - --out={{ airslot_out }}
      - --backend={{ backend | default('emulator') }}
      - --port={{ airslot_port }}
    placement: >-
      {{ ansible_play_hosts | map('extract', hostvars, 'airslot_placement')
         | map('regex_replace', '^', '--host=') | list }}
    trial: "{{ ['--blocks=' ~ blocks] if blocks is defined else [] }}"
    survey: "{{ ['--rounds=' ~ rounds] if rounds is defined else [] }}"
    visits: "{{ ['--visit-slots=' ~ visit_slots] if visit_slots is defined else [] }}"
  delegate_to: localhost
  become: false
  run_once: true

- name: Send the bundles
  block:
    - name: Unpack this host's bundle
      ansible.builtin.unarchive:
        src: "{{ airslot_out }}/bundles/{{ airslot_address }}.tar"
        dest: /var/lib/airslot/runs
  always:
    - name: Keep no secret key on this machine
      ansible.builtin.file: {path: "{{ airslot_out }}/bundles", state: absent}
      delegate_to: localhost
      become: false
      run_once: true

- name: Start the roles. If cut off from here on, run collect.yml with -e out={{ airslot_out }}
  ansible.builtin.command: "{{ airslot_roles_command }} start {{ airslot_manifest.folder }}"
