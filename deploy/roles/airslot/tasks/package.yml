- name: Make a scratch file
  ansible.builtin.tempfile: {suffix: .tar}
  register: airslot_archive
  changed_when: false
  delegate_to: localhost
  become: false
  run_once: true

- name: Send the source, and install it unless it is the one installed
  vars:
    airslot_source: /opt/airslot/source-{{ airslot_digest.stdout }}
    airslot_stamp: "{{ airslot_digest.stdout }}{{ '-radio' if airslot_has_radio else '' }}"
  block:
    - name: Archive this checkout
      ansible.builtin.command:
        argv:
          - "{{ ansible_playbook_python }}"
          - "{{ role_path }}/files/archive.py"
          - "{{ role_path }}/../../.."
          - "{{ airslot_archive.path }}"
          - "{{ airslot_wheels and airslot_wheels | expanduser | realpath }}"
      register: airslot_digest
      changed_when: false
      delegate_to: localhost
      become: false
      run_once: true

    - name: Unpack it
      ansible.builtin.unarchive:
        src: "{{ airslot_archive.path }}"
        dest: /opt/airslot
        creates: "{{ airslot_source }}"

    - name: Install it, with GNU Radio where there is a radio
      ansible.builtin.shell:
        chdir: "{{ airslot_source }}"
        creates: /opt/airslot/venv/installed-{{ airslot_stamp }}
        cmd: |
          set -eu
          umask 022
          {{ airslot_roles_command }} idle
          rm -f /opt/airslot/venv/installed-*
          {% if airslot_wheels %}
          export PIP_NO_INDEX=1 PIP_FIND_LINKS={{ airslot_source }}/wheels
          {% endif %}
          {% if airslot_has_radio %}
          deploy/setup-radio.sh /opt/airslot/venv capture
          {% else %}
          deploy/install-packages.sh python3-venv
          [ -e /opt/airslot/venv/bin/pip ] || /usr/bin/python3 -m venv /opt/airslot/venv
          /opt/airslot/venv/bin/pip install --quiet --disable-pip-version-check .
          {% endif %}
          touch /opt/airslot/venv/installed-{{ airslot_stamp }}
          find /opt/airslot -maxdepth 1 -name 'source-*' ! -path {{ airslot_source }} -exec rm -r {} +
  always:
    - name: Remove the scratch file
      ansible.builtin.file: {path: "{{ airslot_archive.path }}", state: absent}
      changed_when: false
      delegate_to: localhost
      become: false
      run_once: true
