# A Linux machine for routelab, on x86-64 or arm64:
#
#   vagrant up && vagrant ssh
#   lab run
#
# This directory is /vagrant in the machine. `vagrant provision` rebuilds lab.
Vagrant.configure("2") do |config|
  config.vm.box = "bento/debian-12"
  config.vm.hostname = "routelab"
  # For `lab web --listen 0.0.0.0:8089`. Only the host itself can reach the port.
  config.vm.network "forwarded_port", guest: 8089, host: 8089, host_ip: "127.0.0.1"

  %w[virtualbox parallels].each do |name|
    config.vm.provider name do |vm|
      vm.cpus = 2
      vm.memory = 2048
    end
  end
  config.vm.provider "vmware_desktop" do |vm|
    vm.vmx["numvcpus"] = "2"
    vm.vmx["memsize"] = "2048"
  end

  config.vm.provision "shell", inline: "bash /vagrant/scripts/provision"
end
