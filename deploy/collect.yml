# The second half of run.yml, for when that was cut off. The run itself needs no laptop.
#   ansible-playbook -i inventory.yml deploy/collect.yml -e out=DIR
# Optional: -e stop=true ends the run now, and -e partial=true goes on without absent hosts.
- name: Wait for the run, and merge its journals
  hosts: all
  become: true
  gather_facts: false
  tasks:
    - ansible.builtin.import_role: {name: airslot, tasks_from: collect}
