package metrics

import "github.com/prometheus/client_golang/prometheus"

// Disk is how much of its disk the embedded broker has and could have, in bytes. Either is nil while it is not known.
type Disk struct{ Used, Free *int64 }

// AddDisk begins the metrics of the embedded broker. It must come before the metrics are registered. read is
// called at each scrape.
func (m *Metrics) AddDisk(read func() Disk) {
	m.vectors = append(m.vectors, diskGauges{
		read: read,
		used: prometheus.NewDesc("suffice_embedded_data_bytes", "The size of the embedded broker's data folder.", nil, nil),
		free: prometheus.NewDesc("suffice_embedded_free_bytes", "The free space on the disk of that folder.", nil, nil),
	})
}

type diskGauges struct {
	read       func() Disk
	used, free *prometheus.Desc
}

func (g diskGauges) Describe(out chan<- *prometheus.Desc) {
	out <- g.used
	out <- g.free
}

func (g diskGauges) Collect(out chan<- prometheus.Metric) {
	disk := g.read()
	if disk.Used != nil {
		out <- prometheus.MustNewConstMetric(g.used, prometheus.GaugeValue, float64(*disk.Used))
	}
	if disk.Free != nil {
		out <- prometheus.MustNewConstMetric(g.free, prometheus.GaugeValue, float64(*disk.Free))
	}
}
