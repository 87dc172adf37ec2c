# Installs this checkout of airslot, its user and its units on every host.
#   ansible-playbook -i inventory.yml deploy/install.yml
- name: Install airslot
  hosts: all
  become: true
  gather_facts: false
  tasks:
    - ansible.builtin.import_role: {name: airslot, tasks_from: install}
