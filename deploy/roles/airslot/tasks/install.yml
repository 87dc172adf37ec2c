- name: Check the inventory
  ansible.builtin.assert:
    that: airslot_roles is defined and airslot_roles is not string and airslot_roles | length > 0
    fail_msg: "{{ inventory_hostname }} has no roles; give it, say, airslot_roles: [node-0]"
    quiet: true

- name: Add the unprivileged user
  ansible.builtin.user:
    name: airslot
    system: true
    home: /var/lib/airslot
    create_home: false
    shell: /usr/sbin/nologin

- name: Install the script that starts and stops roles
  ansible.builtin.copy: {src: airslot-roles, dest: /opt/airslot/, mode: "0755", directory_mode: "0755"}

- name: Install the unit
  ansible.builtin.copy: {src: airslot@.service, dest: /etc/systemd/system/, mode: "0644"}
  notify: Reload the units

- name: Prepare for a radio
  when: airslot_has_radio
  block:
    - name: Add the group that may open USB radios
      ansible.builtin.group: {name: plugdev, system: true}

    - name: Install the radio's unit, USB rule and socket buffer sizes
      ansible.builtin.copy: {src: "{{ item.src }}", dest: "{{ item.dest }}", mode: "0644"}
      loop:
        - {src: airslot-radio@.service, dest: /etc/systemd/system/}
        - {src: 90-airslot-usrp.rules, dest: /etc/udev/rules.d/}
        - {src: 90-airslot-usrp.conf, dest: /etc/sysctl.d/}
      notify: [Reload the units, Apply the USB rule, Apply the socket buffer sizes]

- name: Install the package
  ansible.builtin.include_tasks:
    file: package.yml
    apply: {tags: package}
  tags: package
