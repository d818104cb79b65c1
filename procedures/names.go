package procedures

import "github.com/suffice-io/suffice/internal/intake"

// The procedures, for [Study.Procedure].
const (
	GeometricClassifier = "geometric-classifier"
	DistanceClassifier  = "distance-classifier"
	ScreenedClassifier  = "screened-classifier"
	VariableSelection   = "variable-selection"
	MeanTest            = "mean-test"
	CovarianceTest      = "covariance-test"
	CorrelationTest     = "correlation-test"
	ConfidenceRegion    = "confidence-region"
	ConfidenceBall      = "confidence-ball"
)

// The methods, for [Study.Method].
const (
	Published  = "published"
	Calibrated = "calibrated"
)

// The types of event, for [Event.Type].
const (
	EventPlan       = "plan"
	EventStop       = "stop"
	EventResult     = "result"
	EventPrediction = "prediction"
	EventAudit      = "audit"
	EventReset      = "reset" // from the service: the run was removed or revised, and its stops no longer hold
)

// The reasons for which a run or a model refuses a vector, for [Rejection.Reason].
const (
	ReasonEmpty             = intake.ReasonEmpty
	ReasonNotFinite         = intake.ReasonNotFinite
	ReasonTooEarly          = intake.ReasonTooEarly // see [ErrTooEarly]
	ReasonTooLarge          = intake.ReasonTooLarge
	ReasonTransform         = intake.ReasonTransform
	ReasonUnknownPopulation = "unknown_population"
	ReasonWrongLength       = intake.ReasonWrongLength
	ReasonWrongNames        = intake.ReasonWrongNames
)

// The further reasons for which the service refuses a record.
const (
	ReasonBadKey         = "bad_key"
	ReasonFailed         = "failed" // the record met a fault in suffice itself
	ReasonHeldMemory     = "held_memory"
	ReasonNoModel        = "no_model"
	ReasonTombstone      = "tombstone"
	ReasonTooManyRuns    = "too_many_runs"
	ReasonUnknownSchema  = "unknown_schema"
	ReasonUnparseable    = "unparseable"
	ReasonWrongPartition = "wrong_partition"
)

// The codes of warnings, for [Warning.Code].
const (
	WarningSpiked         = "spiked"          // a few directions hold much of the variance
	WarningSerial         = "serial"          // consecutive observations are alike
	WarningDrift          = "drift"           // a population changes as time goes on
	WarningOutlier        = "outlier"         // an observation is unlike the rest of its population
	WarningHeavyTails     = "heavy_tails"     // a test of spread may reject too often
	WarningOptimistic     = "optimistic"      // a classifier is likely to break its promise
	WarningUnderpowered   = "underpowered"    // a test is likely to miss a difference of size δ
	WarningDeltaLarge     = "delta_large"     // the pilot alone was enough for a far smaller δ
	WarningRevised        = "revised"         // from the service: see [Revision]
	WarningRepeatedID     = "repeated_id"     // from the service: a record with new values was dropped for its id
	WarningInputLost      = "input_lost"      // from the service: records were deleted before they were read
	WarningInputCompacted = "input_compacted" // from the service: records may be compacted away before they are read
)
